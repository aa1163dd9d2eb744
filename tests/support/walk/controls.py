"""The controls in Streamlit's messages: what each shows, what a visitor can make of it, and how that is sent."""

import json
from dataclasses import dataclass
from typing import Any

from streamlit.proto.WidgetStates_pb2 import WidgetState

# The field of `WidgetState` that holds each kind's value.
_FIELDS = {
    "button": "trigger_value",
    "download_button": "trigger_value",
    "menu_button": "string_trigger_value",
    "checkbox": "bool_value",
    "expandable": "bool_value",
    "popover": "bool_value",
    "number_input": "double_value",
    "radio": "string_value",
    "selectbox": "string_value",
    "tab_container": "string_value",
    "text_area": "string_value",
    "text_input": "string_value",
    "plotly_chart": "string_value",
    "button_group": "string_array_value",
    "multiselect": "string_array_value",
    "slider": "double_array_value",
}
TEXTS = ("", " ", "a", "1", "Total", "category", "*é* <b> $x$ & = ?", "rounding = 5", 'estimator = "multilevel"')
_NUMBERS = (None, -1, 0, 1, 17.5, 30, 64, 1e9)


@dataclass(frozen=True)
class Control:
    kind: str
    proto: Any
    options: tuple[str, ...]
    fragment: str

    @property
    def id(self):
        return self.proto.id

    @property
    def label(self):
        return getattr(self.proto, "label", None) or " | ".join(self.options) or self.kind

    @property
    def form(self):
        return getattr(self.proto, "form_id", "")

    @property
    def is_button(self):
        return _FIELDS.get(self.kind, "").endswith("trigger_value")

    @property
    def gestures(self):
        """About how many different things can be done with it. Long lists hold much the same thing many times."""
        return len(self.options) if 0 < len(self.options) <= 12 else 1

    @property
    def default(self):
        proto = self.proto
        match self.kind:
            case "multiselect" | "button_group":
                return [self.options[index] for index in proto.default]
            case "radio" | "selectbox":
                return self.options[proto.default] if proto.HasField("default") and self.options else None
            case "tab_container":
                return self.options[proto.default_tab_index]
            case "number_input" | "text_input" | "text_area":
                return proto.default if proto.HasField("default") else None
            case "slider":
                return list(proto.default)
        return getattr(proto, "default", None)

    @property
    def given(self):
        """The value that the server has set, where the message's `set_value` says so."""
        proto = self.proto
        match self.kind:
            case "multiselect" | "button_group":
                return list(proto.raw_values)
            case "radio" | "selectbox":
                return proto.raw_value if proto.HasField("raw_value") else None
            case "slider":
                return list(proto.raw_value or proto.value)
            case "checkbox":
                return proto.value
        return proto.value if proto.HasField("value") else None

    def state(self, value):
        state, field = WidgetState(id=self.id), _FIELDS[self.kind]
        if isinstance(value, list):
            is_named = self.kind == "slider" and self.options
            getattr(state, "string_array_value" if is_named else field).data[:] = value
        elif self.kind == "menu_button":
            state.string_trigger_value.data = value
        elif value is not None:
            setattr(state, field, value)
        return state

    def another(self, value, random):
        """A value that one gesture could give this control, which now shows `value`."""
        proto, unused = self.proto, [item for item in self.options if item not in _listed(value)]
        match self.kind:
            case "button" | "download_button":
                return True
            case "checkbox" | "expandable" | "popover":
                return not value
            case "radio" | "tab_container" | "menu_button":
                return random.choice(unused or [value])
            case "selectbox":
                can_be_emptied = value is not None and not proto.HasField("default")
                return None if can_be_emptied and random.random() < 0.3 else random.choice(unused or [value])
            case "button_group" if proto.click_mode == proto.SINGLE_SELECT:
                return random.choice([[item] for item in unused] + [[]] * (not proto.required) or [value])
            case "multiselect" | "button_group":
                is_full = not unused or 0 < getattr(proto, "max_selections", 0) <= len(value)
                if value and (is_full or random.random() < 0.35):
                    dropped = random.choice(value)
                    return [item for item in value if item != dropped]
                return value if is_full else [*value, random.choice(unused)]
            case "number_input":
                return self._number(random)
            case "slider":
                steps = range(round((proto.max - proto.min) / proto.step) + 1)
                places = sorted(random.choice(steps) for _ in value)
                return [self.options[place] if self.options else proto.min + place * proto.step for place in places]
            case "text_input" | "text_area":
                return random.choice(TEXTS)
            case "plotly_chart":
                traces = [place for place, trace in enumerate(json.loads(proto.spec)["data"]) if trace.get("x")]
                points = [{"curve_number": random.choice(traces), "point_number": 0}] if traces else []
                return json.dumps({"selection": {"points": points, "point_indices": [], "box": [], "lasso": []}})
        raise NotImplementedError(f"The walk cannot use a {self.kind}. Add that kind to {__name__}.")

    def _number(self, random):
        proto = self.proto
        if self.form and proto.has_min:  # a form starts long work, and its numbers say how long
            return proto.min
        number = random.choice(_NUMBERS[proto.HasField("default") :])
        if number is None:
            return None
        number = max(number, proto.min) if proto.has_min else number
        number = min(number, proto.max) if proto.has_max else number
        return round(number) if proto.data_type == proto.INT else number


def _listed(value):
    return value if isinstance(value, list) else [value]


def control_in(delta, tabs):
    """The control that a change to the page draws, if it draws one. `tabs` are the labels of the tabs within it."""
    holder = delta.new_element if delta.HasField("new_element") else delta.add_block
    kind = holder.WhichOneof("type")
    proto = getattr(holder, kind) if kind else None
    is_picture = kind in ("plotly_chart", "dataframe") and not proto.selection_mode
    if not getattr(proto, "id", "") or is_picture or kind == "file_uploader":
        return None
    options = [
        item if isinstance(item, str) else f"{item.content_icon} {item.content}".strip()
        for item in getattr(proto, "options", tabs)
    ]
    return Control(kind, proto, tuple(options), delta.fragment_id)
