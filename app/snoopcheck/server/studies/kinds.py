"""Which kind a study is of."""

from snoopcheck.server.live.study import LiveStudy
from snoopcheck.server.studies.ordinary import StudyKind
from snoopcheck.server.studies.sealed import SealedStudy
from snoopcheck.server.studies.tables import StudyRow


def kind_of(study: StudyRow) -> StudyKind:
    if study.live:
        return LiveStudy(study)
    return StudyKind(study) if study.seal is None else SealedStudy(study)
