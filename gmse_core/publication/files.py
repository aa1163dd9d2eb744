"""The files of a publication, in a folder or a zip."""

import io
import json
import stat
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from gmse_core.errors import GmseError, counted
from gmse_core.export.formats import export
from gmse_core.model.fitted import Fitted
from gmse_core.names import software
from gmse_core.progress import Progress
from gmse_core.project.tables import Table
from gmse_core.publication.folder import FORMAT, INDEX, MANIFEST, PUBLIC, QUALITY, sha256
from gmse_core.publication.index import index_html, public_files
from gmse_core.publication.previous import Previous, in_print, placed, to_pass_on
from gmse_core.publication.programme import Entry, Published, check_tables, file_names, release_together
from gmse_core.publication.quality import held_out_check, quality_html
from gmse_core.publication.revisions import revisions
from gmse_core.release.briefing import brief
from gmse_core.release.rules import Rules

INTERNAL = f"{QUALITY} is internal. Upload only {PUBLIC}, which has the index and the tables, and keep the rest."
Files = Iterator[tuple[str, bytes]]


@dataclass(frozen=True, eq=False)
class Programme:
    """All that a publication is made from, checked before any table is estimated."""

    fitted: Fitted
    entries: Sequence[Entry]
    notices: Sequence[str]  # of the data and the fit, for the quality report
    previous: Previous | None

    @classmethod
    def of(
        cls, fitted: Fitted, tables: Sequence[Table], notices: Sequence[str], previous: Previous | None = None
    ) -> "Programme":
        if not tables:
            raise GmseError(
                'There is no table to publish. Add some to the project, such as tables = [{ name = "by_area", '
                'by = ["area"] }]. A snapshot has the tables that it was built with.'
            )
        return cls(fitted, check_tables(fitted, tables), notices, previous and placed(previous, fitted))

    def files(self, progress: Progress, tell: Callable[[str], None]) -> Files:
        """Each file's name and content, with the manifest last. `tell` gets what the office should know."""
        rules = Rules.of(self.fitted.project)
        printed, passed = in_print(self.previous, self.fitted, self.entries, tell) if self.previous else ({}, [])
        together = release_together(self.fitted, self.entries, rules, _between(progress, 0, 0.55), [*printed.values()])
        tables, rules = together.tables, together.tables[0].release.rules
        if together.exposed:
            tell(
                f"The earlier tables show {counted(together.exposed, 'domain')} that today's rules and data would "
                "withhold, and no table of today's can mend that. Check those tables before you publish these."
            )
        if together.is_search_limited:
            tell(
                "These tables are so detailed that their differences were checked for real answers only within each "
                "area, and not for rates. Sizes are protected in full. See docs/publication.md."
            )
        if self.previous and self.previous.doubt:
            tell(f"{QUALITY} calls no difference from the previous publication a revision. {self.previous.doubt}")
        if further := [count for table in tables if (count := table.further.total())]:
            tell(
                f"To protect the tables together, {counted(len(further), 'table')} must withhold "
                f"{counted(sum(further), 'further domain')}, whose causes are in {QUALITY}."
            )
        contents = {}
        for name, content in self._contents(tables, rules, _between(progress, 0.55, 1), tell):
            contents[name] = content
            yield name, content
        contents[PUBLIC] = zipped((name, contents[name]) for name in self._public_names())
        yield PUBLIC, contents[PUBLIC]
        hashes = {name: sha256(content) for name, content in contents.items()}
        earlier = to_pass_on(dict(zip(printed, together.earlier, strict=True)), passed)
        yield MANIFEST, self._manifest(tables, hashes, earlier)

    def _public_names(self) -> list[str]:
        """The index, and the files that it links to. Whatever is not named here stays in the office."""
        return [INDEX, *(name for entry in self.entries for name in public_files(entry.keys).values())]

    def _contents(
        self, tables: Sequence[Published], rules: Rules, progress: Progress, tell: Callable[[str], None]
    ) -> Files:
        for number, table in enumerate(tables):
            progress(0.5 * number / len(tables), f"Writing {table.entry.name}")
            keys, question = table.entry.keys, table.entry.question
            briefing = None
            if keys.get("briefing"):
                briefing = brief(
                    self.fitted.of_outcome(question.outcome), rules, question.estimator.name, among=question.among
                )
                tell(f"{file_names(keys)['html']} has the briefing, so it is internal and not in the index.")
            options = {"margins": keys.get("margins", False), "across": table.across, "table_id": keys.get("table_id")}
            for form, name in file_names(keys).items():
                yield name, export(table.release, form, briefing=briefing, tell=tell, **options)
        progress(0.5, "Drawing the index")
        yield INDEX, index_html(self.fitted, tables, tell).encode()
        revised = None
        if self.previous:
            revised = revisions(self.fitted, self.previous, tables, rules, _between(progress, 0.6, 0.7))
        check = held_out_check(self.fitted, self.entries, _between(progress, 0.7, 1))
        yield QUALITY, quality_html(self.fitted, tables, self.notices, check, revised, self.previous).encode()

    def _manifest(self, tables: Sequence[Published], hashes: dict[str, str], earlier: Sequence[object]) -> bytes:
        briefings = [file_names(entry.keys)["html"] for entry in self.entries if entry.keys.get("briefing")]
        manifest = {
            "format": FORMAT,
            "title": self.fitted.title,
            "version": software(),
            "period": self.fitted.project.period,
            "tables": [
                {"keys": item.entry.keys, "periods": item.entry.periods, "provenance": item.release.provenance}
                for item in tables
            ],
            **({"earlier": earlier} if earlier else {}),
            "internal": [QUALITY, *briefings],
            "files": hashes,
        }
        return (json.dumps(manifest, indent=1, ensure_ascii=False) + "\n").encode()


def _between(progress: Progress, start: float, end: float) -> Progress:
    return lambda done, step: progress(start + (end - start) * done, step)


def zipped(files: Iterable[tuple[str, bytes]]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, item in files:
            member = zipfile.ZipInfo(name, time.localtime()[:6])
            member.external_attr = (stat.S_IFREG | 0o644) << 16  # or a web server could not read what is unpacked
            archive.writestr(member, item, zipfile.ZIP_DEFLATED)
    return content.getvalue()
