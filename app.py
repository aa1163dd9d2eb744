"""The dashboard's entry point. Each page gets the cached engine through `gmse_ui.shell.page`."""

from gmse_ui.shell import navigation

navigation().run()
