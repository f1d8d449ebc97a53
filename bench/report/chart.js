// The speed workloads as an SVG: a panel of bars for each, at its largest size.
import { SUBJECT } from '../stores/catalog.js'
import { formatNumber, formatSize, higherIsBetter } from './figures.js'

const MARGIN = 20
const PANEL_WIDTH = 430
const HEADING_HEIGHT = 42
const ROW_HEIGHT = 20
const LABEL_WIDTH = 100
const BAR_WIDTH = 230

const STYLE = `
text { font: 12px system-ui, sans-serif; fill: #24292f }
.title { font-size: 13px; font-weight: 600 }
.note { fill: #656d76 }
.label { text-anchor: end }
.subject { fill: #0969da }
.other { fill: #afb8c1 }
.spread { stroke: #24292f }
`

function text(x, y, content, className = 'value') {
  const escaped = content.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;')
  return `<text x="${x}" y="${y}" class="${className}">${escaped}</text>`
}

function panel({ workload, sizes, stores, figure }) {
  const size = sizes.at(-1)
  const figures = stores.map((store) => figure(store, size))
  const longest = Math.max(...figures.map(({ high }) => high))
  const length = (value) => Math.max(1, Math.round((BAR_WIDTH * value) / longest))
  const unit = higherIsBetter(workload) ? 'records a second, longer is better' : `${workload.unit}, shorter is better`
  const bars = figures.flatMap(({ store, median, low, high }, row) => {
    const y = HEADING_HEIGHT + row * ROW_HEIGHT
    const className = store === SUBJECT ? 'subject' : 'other'
    return [
      text(LABEL_WIDTH - 8, y + 11, store, 'label'),
      `<rect x="${LABEL_WIDTH}" y="${y}" width="${length(median)}" height="14" class="${className}"/>`,
      `<path d="M${LABEL_WIDTH + length(low)} ${y + 7}H${LABEL_WIDTH + length(high)}" class="spread"/>`,
      text(LABEL_WIDTH + length(high) + 6, y + 11, formatNumber(median)),
    ]
  })
  return [text(0, 14, workload.title, 'title'), text(0, 31, `${formatSize(workload, size)}; ${unit}`, 'note'), ...bars]
}

export function chart(results) {
  const charted = results.filter(({ workload }) => workload.group === 'speed')
  const parts = []
  let top = MARGIN
  for (let first = 0; first < charted.length; first += 2) {
    const pair = charted.slice(first, first + 2)
    for (const [column, result] of pair.entries()) {
      parts.push(`<g transform="translate(${MARGIN + column * PANEL_WIDTH} ${top})">`, ...panel(result), '</g>')
    }
    top += HEADING_HEIGHT + ROW_HEIGHT * Math.max(...pair.map(({ stores }) => stores.length)) + MARGIN
  }
  const [width, height] = [2 * (MARGIN + PANEL_WIDTH), top + MARGIN]
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}">`,
    '<title>The speed of level-shelf beside other stores</title>',
    `<style>${STYLE}</style>`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...parts,
    text(MARGIN, top, 'A bar is the median; its line runs from the lowest round to the highest.', 'note'),
    '</svg>\n',
  ].join('\n')
}
