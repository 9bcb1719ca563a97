# Several cohorts at once: data.cohorts.shhs.path=DIR data.cohorts.mylab.path=DIR
layout: combined
