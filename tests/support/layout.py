"""What a browser shows only in part."""

_CUT = """() => [...document.querySelectorAll('.js-plotly-plot')].flatMap(chart => {
    const frame = chart.getBoundingClientRect(), box = text => text.getBoundingClientRect();
    const texts = [...chart.querySelectorAll('.legendtext, .xtick text, .ytick text, .xtitle, .ytitle')];
    const marks = [...chart.querySelectorAll('.legend .traces')].map(item => item.querySelector('.layers'));
    const isOutside = ({left, right, top, bottom}) =>
        left < frame.left - 2 || right > frame.right + 2 || top < frame.top - 2 || bottom > frame.bottom + 2;
    const isUnder = (a, b) => a.left < b.right && b.left + 2 < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
    const isCovered = text => text.matches('.legendtext')
        && marks.some(mark => mark.parentNode !== text.parentNode && isUnder(box(text), box(mark)));
    return texts.filter(text => frame.width && (isOutside(box(text)) || isCovered(text))).map(text => text.textContent);
})"""


def cut_labels(page):
    """The charts' labels that run over their chart's edge, or under another entry of the legend."""
    return page.evaluate(_CUT)
