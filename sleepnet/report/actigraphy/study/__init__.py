"""A study's tables, their dictionary and its index page, made from its participants' JSON.

`tables` does so for any command. `rest`, `posture` and `limbs` each give one command's `LAYOUT`.
"""
