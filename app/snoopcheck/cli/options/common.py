"""Options that several commands share."""

from typing import Annotated

from typer import Argument, Option

from snoopcheck.stats.defaults import Test

COMPARISON, PANELS, _SERVICE = "What is compared", "Panels and gaps", "Service"
By = Annotated[
    list[str] | None,
    Option(
        metavar="KEY",
        help="Also test each value of this column, such as each horizon. KEY:KEY crosses two. "
        "Repeatable.",
        rich_help_panel=PANELS,
    ),
]
Verdict = Annotated[Test, Option(help="The p-value that the verdict follows.")]
Alpha = Annotated[
    float, Option(help="The significance level: the largest p-value that counts as a finding.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]
Yes = Annotated[bool, Option("--yes", help="Do not ask first.")]

NewName = Annotated[str, Argument(help="Letters, digits, '.', '_' and '-'.")]
StudyName = Annotated[str, Argument(metavar="STUDY", help="The study's name.")]
ContributionId = Annotated[str, Argument(metavar="ID", help="The contribution's id.")]
Url = Annotated[
    str | None,
    Option(
        envvar="SNOOPCHECK_URL",
        help="The service's address.",
        show_default="http://127.0.0.1:8000",
        rich_help_panel=_SERVICE,
    ),
]
Token = Annotated[
    str | None,
    Option(
        envvar="SNOOPCHECK_TOKEN",
        help="Your team's token. Prefer the variable: other users can see a command line.",
        rich_help_panel=_SERVICE,
    ),
]
