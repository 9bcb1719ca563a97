"""Sleep diaries: the nights, naps and times off the wrist that a wearer wrote down.

`reading` dates the times that `layouts` finds under the `headings`, in the rows of one of the
`people`. `finding` says which diary is whose in a study.
"""

from sleepnet.io.diary.reading import DiaryEntry, UnfittingDiaryError, read_diary

__all__ = ["DiaryEntry", "UnfittingDiaryError", "read_diary"]
