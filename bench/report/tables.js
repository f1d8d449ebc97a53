// Results as Markdown, padded so that it reads in a terminal too.
import { durabilityOf, SUBJECT } from '../stores/catalog.js'
import { formatNumber, formatSize, higherIsBetter, packageOf } from './figures.js'

const GROUP_LABELS = {
  rich: ' with a Date, a Set, a Map and an instance',
  sustained: ', written one by one in random order',
}

export function table(header, rows) {
  const widths = header.map((_, column) => Math.max(...[header, ...rows].map((row) => row[column].length)))
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`
  return [header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')
}

/** The medians at the largest size of each workload, with a column for each package and a heading row for each group. */
export function comparisonTable(results) {
  const packages = [...new Set(results.flatMap(({ stores }) => stores.map(packageOf)))]
  const rows = results.flatMap((result, index) => {
    const { workload, sizes } = result
    const row = comparisonRow(result, packages)
    if (workload.group === results[index - 1]?.workload.group) return [row]
    const heading = `**${formatSize(workload, sizes.at(-1))}${GROUP_LABELS[workload.group] ?? ''}**`
    return [[heading, ...packages.map(() => '')], row]
  })
  return table(['Work', ...packages], rows)
}

function comparisonRow({ workload, sizes, stores, figure }, packages) {
  const medians = new Map(stores.map((store) => [packageOf(store), figure(store, sizes.at(-1)).median]))
  const best = (higherIsBetter(workload) ? Math.max : Math.min)(...medians.values())
  const unit = higherIsBetter(workload) ? '' : ` ${workload.unit}`
  const cells = packages.map((name) => {
    if (!medians.has(name)) return ''
    const text = formatNumber(medians.get(name)) + unit
    return medians.size > 1 && medians.get(name) === best ? `**${text}**` : text
  })
  // The heading row takes the place of this prefix.
  const title = workload.title.replace(/^(?:Growth|Rich values|Sustained): (.)/, (_, first) => first.toUpperCase())
  return [title, ...cells]
}

export function workloadSection({ workload, sizes, stores, figure }) {
  const cell = ({ median, low, high }) => `${formatNumber(median)} (${formatNumber(low)}–${formatNumber(high)})`
  const rows = stores.map((store) => [
    store,
    ...sizes.map((size) => cell(figure(store, size))),
    sizes.map((size) => figure(store, size).operations.toLocaleString('en-US')).join(' / '),
    durabilityOf(store, workload.shelfOptions),
  ])
  const header = ['Store', ...sizes.map((size) => formatSize(workload, size)), 'Operations a round', 'A write survives']
  const unit = higherIsBetter(workload)
    ? 'Records a second; higher is better.'
    : `In ${workload.unit}; lower is better.`
  return `### ${workload.title}\n\n${unit} The lowest and highest rounds are in brackets.\n\n${table(header, rows)}`
}

export function targetsSection(results) {
  const verdicts = results.flatMap(({ workload, verdicts }) => verdicts.map((verdict) => ({ workload, ...verdict })))
  if (verdicts.length === 0) return '### Targets\n\nThis run has no pair of figures that a target compares.'
  const rows = verdicts.map(({ workload, size, relation, bound, against, ratio, met }) => [
    workload.title,
    formatSize(workload, size),
    `${relation} ${formatNumber(bound)} × ${against}`,
    `${formatNumber(ratio)} ×`,
    met ? 'met' : '**missed**',
  ])
  const count = `${verdicts.filter(({ met }) => met).length} of ${verdicts.length} met.`
  const header = ['Work', 'Size', 'Target', 'Measured', 'Result']
  return `### Targets\n\n${count} Each ratio is of two medians from this run.\n\n${table(header, rows)}`
}

/** Every store whose median beats level-shelf's, at the largest size of each workload. */
export function lossesSection(results) {
  const rows = results.flatMap(({ workload, sizes, stores, figure }) => {
    const size = sizes.at(-1)
    const lead = (store) =>
      (figure(store, size).median / figure(SUBJECT, size).median) ** (higherIsBetter(workload) ? 1 : -1)
    const winners = stores.filter((store) => lead(store) > 1).sort((a, b) => lead(b) - lead(a))
    const leads = winners.map((store) => `${store} ${formatNumber(lead(store))} ×`).join(', ')
    return leads ? [[workload.title, formatSize(workload, size), leads]] : []
  })
  const body = rows.length > 0 ? table(['Work', 'Size', 'Better than level-shelf, by'], rows) : 'Nowhere in this run.'
  return `### Where another store wins\n\n${body}`
}
