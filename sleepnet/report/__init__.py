"""Everything that is drawn or laid out.

- The pages: `night`, `run`, `validation`, `actigraphy`.
- What they share: `style`, `page`, `tables.Table`, `hypnogram.draw_hypnogram`.
"""
