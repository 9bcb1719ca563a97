"""Finding a cohort's nights and their people, without reading any night."""
