"""The dashboard's entry point. Each page gets the cached engine through `gmse_ui.widgets.frame`."""

from gmse_ui.widgets.frame import navigation

navigation().run()
