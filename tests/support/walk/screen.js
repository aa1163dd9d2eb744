// What a visitor can see of the page. `screen.py` puts this into every page, as `window.walk`.
(() => {
  const id = (name) => `[data-testid="${name}"]`;
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];
  const text = (element) => {
    const copy = element.cloneNode(true);
    all(id("stIconMaterial"), copy).forEach((icon) => icon.remove());
    return copy.textContent.trim();
  };
  const isShown = (element) =>
    element.checkVisibility({ visibilityProperty: true }) &&
    !element.closest(`[inert], ${id("stSidebar")}[data-collapsed="true"], details:not([open]) > div`);

  const input = (element) => element.querySelector("input, textarea");
  const chosen = (options, isOn) => options.flatMap((option, place) => (isOn(option) ? [place] : []));
  const buttons = (element) => all("button[data-variant]", element);
  const radios = (element) => all(id("stRadioOption"), element);
  // Each kind of control: how to find it, the value that it shows, and the options that are in view.
  const KINDS = {
    multiselect: [id("stMultiSelect"), (box) => all("[data-tag]", box).map((tag) => tag.getAttribute("aria-label"))],
    selectbox: [id("stSelectbox"), (box) => input(box).value || null],
    button_group: [id("stButtonGroup"), (row) => chosen(buttons(row), (item) => item.dataset.selected), buttons],
    radio: [id("stRadio"), (row) => chosen(radios(row), (item) => input(item).checked), radios],
    checkbox: [id("stCheckbox"), (box) => input(box).checked],
    number_input: [id("stNumberInput"), (box) => (input(box).value === "" ? null : Number(input(box).value))],
    slider: [id("stSlider"), (track) => all("input", track).map((thumb) => Number(thumb.value))],
    text_input: [`${id("stTextInput")}, ${id("stTextArea")}`, (box) => input(box).value],
    button: [`${id("stButton")}, ${id("stFormSubmitButton")}, ${id("stPageLink")}`],
    download_button: [id("stDownloadButton")],
    menu_button: [id("stMenuButtonButton")],
    popover: [id("stPopoverButton"), (button) => button.ariaExpanded === "true"],
    expandable: [`${id("stExpander")} summary`, (summary) => summary.parentElement.open],
    tab: [id("stTab"), (tab) => tab.ariaSelected === "true"],
  };

  let marks = 0;
  const control = (element, kind, value, options) => ({
    kind,
    mark: (element.dataset.walk ??= String(marks++)),
    // A button with a help text is in the page twice.
    label: text(element.querySelector(`${id("stWidgetLabel")}, button`) ?? element),
    key: element.closest(id("stElementContainer"))?.className.match(/st-key-(\S+)/)?.[1] ?? "",
    icon: element.querySelector(id("stIconMaterial"))?.textContent ?? "",
    value: value ? value(element) : null,
    options: options ? options(element).map(text) : [],
    place: ["stPopoverBody", "stSidebar", "stTabPanel"].find((name) => element.closest(id(name))) ?? "stMain",
    is_disabled: element.disabled || all("input, textarea, button:not([aria-label]), a", element).every(
      (part) => part.disabled) && element.querySelector(":disabled") !== null,
  });
  const controls = () =>
    Object.entries(KINDS).flatMap(([kind, [selector, value, options]]) =>
      all(selector).filter(isShown).map((element) => control(element, kind, value, options)));

  // Content may be wider than the page only within a box of its own that scrolls sideways.
  const overflows = () => {
    const found = [], width = document.documentElement.clientWidth;
    const name = (element) =>
      `${element.dataset.testid ?? element.localName} "${text(element).replace(/\s+/g, " ").slice(0, 60)}"`;
    const look = (element, left, right) => {
      const style = getComputedStyle(element), box = element.getBoundingClientRect();
      const isForScreenReaders = style.position === "absolute" && box.width <= 1;
      if (style.display === "none" || isForScreenReaders || element.inert) return;
      const hasText = [...element.childNodes].some((node) => node.nodeType === Node.TEXT_NODE && node.data.trim());
      const isContent = hasText || element.matches("input, button, canvas, img, svg, table");
      const beyond = Math.round(Math.max(box.right - right, left - box.left));
      if (isContent && box.width && beyond > 1 && isShown(element)) {
        found.push(`${name(element)} is ${beyond} px beyond the edge`);
      } else if (hasText && style.overflowX === "hidden" && style.textOverflow !== "ellipsis") {
        if (element.scrollWidth > element.clientWidth + 1) found.push(`${name(element)} is cut with no ellipsis`);
      } else if (!element.matches("svg") && !/auto|scroll/.test(style.overflowX) && style.textOverflow !== "ellipsis") {
        [...element.children].forEach((child) => look(child, left, right));
      } else if (beyond > 1 && box.width) {
        found.push(`${name(element)} is ${beyond} px beyond the edge`);
      }
    };
    const parts = ["stMain", "stHeader", "stSidebarContent", "stPopoverBody"].map(id).join();
    for (const part of all(parts).filter(isShown)) {
      const box = part.getBoundingClientRect();
      [...part.children].forEach((child) => look(child, Math.max(box.left, 0), Math.min(box.right, width)));
    }
    for (const part of [document.documentElement, ...all(id("stMain"))]) {
      if (part.scrollWidth > part.clientWidth + 1) {
        found.push(`the page scrolls sideways by ${part.scrollWidth - part.clientWidth} px`);
      }
    }
    return found;
  };

  // Each cell of the release table, on the page or in a file of HTML.
  const releaseCells = (html) => {
    const table = (html ? new DOMParser().parseFromString(html, "text/html") : document).querySelector("table.release");
    if (!table) return [];
    const label = (heading) => heading.firstChild?.textContent.trim() ?? "";
    const columns = all("thead th:not(.label)", table).map(label);
    const isOneRow = table.matches(".stubs-0"); // its heading describes the domain, and is no level
    return all("tbody tr", table).flatMap((row) =>
      all("td", row).map((cell, place) => ({
        labels: [...(isOneRow ? [] : all("th", row).map(label)), columns[place]],
        status: cell.classList[0],
        figure: label(cell),
        accuracy: cell.querySelector("small")?.textContent ?? "",
      })));
  };

  // A grid paints on a canvas, and keeps a copy of the cells in view for screen readers.
  const gridAfter = (element) =>
    all(id("stDataFrame")).find(
      (grid) => isShown(grid) && element.compareDocumentPosition(grid) & Node.DOCUMENT_POSITION_FOLLOWING);
  const gridCells = (grid) => ({
    length: Number(grid.querySelector("table")?.ariaRowCount) - 1,
    headings: all("th", grid).map(text),
    rows: all("tbody tr", grid).map((row) => [row.ariaRowIndex - 2, all("td", row).map(text)]),
  });

  const isDrawn = () =>
    document.querySelector('[data-test-script-state="notRunning"]') !== null &&
    !all(`${id("stSkeleton")}, [data-stale="true"]`).some(isShown) &&
    !document.getAnimations().some(
      (animation) => animation.playState === "running" && animation.effect.getTiming().iterations !== Infinity);

  window.walk = { controls, overflows, releaseCells, gridAfter, gridCells, isDrawn };
})();
