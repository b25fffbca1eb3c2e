"""What is read off the slice on a thread of its own, so that neither a run nor the window waits for it."""

from collections.abc import Callable

from napari_localtomo.core.arrays import Array
from napari_localtomo.core.errors import InputError
from napari_localtomo.plugin.worker import Job, Worker
from napari_localtomo.plugin.workspace.readings import Query, Readings, read
from napari_localtomo.plugin.workspace.region import Region
from napari_localtomo.plugin.workspace.runs import Results, Stage, survey


class Surveyor:
    """Of one scan. Asked the same as last time, it does nothing."""

    def __init__(self, worker: Worker, report: Callable[[Exception], None]) -> None:
        self._worker, self._report = worker, report
        self.of_region: dict[str, Array] = {}
        self.readings: Readings | None = None
        self._surveyed: object = None
        self._queried: Query | None = None

    def survey(self, results: Results | None, region: Region) -> None:
        """Ω on the uncorrected slice."""
        if results is None or (slice_ := results.slice) is None:
            return
        row = slice_.raw.row
        subject = results.request.key(Stage.FBP), region.figures(row), region.labels_on(row)
        if subject != self._surveyed:
            self._surveyed = subject
            self._worker.submit(Job("survey", lambda progress: survey(region, slice_), self._keep_survey, self._failed))

    def measure(self, query: Query) -> None:
        if query != self._queried:
            self._queried = query
            # The last readings are taken when the job starts, since a namesake may finish first.
            job = Job("measure", lambda progress: read(query, self.readings), self._keep_readings, self._report)
            self._worker.submit(job, interrupt=False)

    def _keep_survey(self, found: dict[str, Array]) -> None:
        self.of_region = found

    def _keep_readings(self, readings: Readings) -> None:
        self.readings = readings

    def _failed(self, error: Exception) -> None:
        """What is wrong with Ω is for a run to say."""
        self.of_region = {}
        if not isinstance(error, InputError):
            self._report(error)
