// Keys and their values as a table that fits a terminal.

import { showKey } from '../../escape.js'
import { counted } from '../../format-numbers.js'
import { inspected, type Screen } from './inspect.js'
import type { StandIn } from './stand-ins.js'
import { shortened, widthOf } from './width.js'

/** One line, no wider than the screen. */
interface Cell {
  readonly text: string
  readonly colored: string
  readonly width: number
}

interface Row {
  readonly key: Cell
  readonly value: Cell
  /** `fields` and `className` are set only for a record, which is a plain object or an instance. */
  readonly fields?: ReadonlyMap<string, Cell>
  readonly className?: Cell
}

interface Column {
  readonly title: string
  readonly cells: readonly (Cell | undefined)[]
  /** The width at which no cell is cut. */
  readonly width: number
}

/** This many rows are measured and printed together. Then a new table begins. */
const ROWS = 1000
/** An object with more fields is taken for a dictionary, and is shown in one cell. */
const MAX_FIELDS = 100
const MIN_WIDTH = 12
const GAP = '  '
const CELL = { depth: 2, compact: true, breakLength: Number.POSITIVE_INFINITY }

export async function* table(entries: AsyncIterable<[string, StandIn]>, screen: Screen): AsyncGenerator<string> {
  let rows: Row[] = []
  for await (const [key, standIn] of entries) {
    if (rows.length === ROWS) {
      yield* [...format(rows, screen), '']
      rows = []
    }
    rows.push(rowOf(key, standIn, screen))
  }
  if (rows.length > 0) yield* format(rows, screen)
}

function rowOf(key: string, standIn: StandIn, { columns, colors }: Screen): Row {
  const { value } = standIn
  const cellOf = (text: string, colored = text): Cell => {
    const short = shortened(text, columns)
    return { text: short, colored: short === text ? colored : short, width: widthOf(short) }
  }
  const show = (part: unknown): Cell => {
    const limits = { maxArrayLength: columns, maxStringLength: columns }
    const { lines, colored } = inspected({ ...standIn, value: part }, { ...CELL, ...limits, colors })
    return lines.length > 1 ? cellOf(`${lines[0]} …`) : cellOf(lines[0], colored[0])
  }
  const row = { key: cellOf(showKey(key)), value: show(value) }
  if (!isRecord(value)) return row
  const prototype = Object.getPrototypeOf(value)
  return {
    ...row,
    fields: new Map(Object.entries(value).map(([name, field]) => [name, show(field)])),
    className: prototype && prototype !== Object.prototype ? cellOf(prototype.constructor.name) : undefined,
  }
}

function isRecord(value: unknown): value is object {
  if (Object.prototype.toString.call(value) !== '[object Object]') return false
  const { length } = Object.keys(value as object)
  return length > 0 && length <= MAX_FIELDS
}

function* format(rows: readonly Row[], screen: Screen): Generator<string> {
  const all = columnsOf(rows)
  const widths = fit(all, screen.columns)
  const line = (cell: (column: Column, width: number) => string): string =>
    widths
      .map((width, at) => cell(all[at], width))
      .join(GAP)
      .trimEnd()
  yield line(({ title }, width) => padded(title, width))
  yield line((_, width) => '─'.repeat(width))
  for (const at of rows.keys()) {
    yield line(({ cells: { [at]: cell } }, width) =>
      cell && cell.width <= width ? cell.colored + ' '.repeat(width - cell.width) : padded(cell?.text ?? '', width),
    )
  }
  const hidden = all.slice(widths.length).map(({ title }) => title)
  if (hidden.length === 0) return
  yield shortened(`No room for ${counted(hidden.length, 'column')}: ${hidden.join(', ')}`, screen.columns)
}

/** Fields get columns of their own if at least half of those columns' cells would be filled. */
function columnsOf(rows: readonly Row[]): Column[] {
  const column = (title: string, cellIn: (row: Row) => Cell | undefined): Column => {
    const cells = rows.map(cellIn)
    return { title, cells, width: Math.max(widthOf(title), ...cells.map((cell) => cell?.width ?? 0)) }
  }
  const keys = column('(key)', (row) => row.key)
  const filled = rows.flatMap((row) => [...(row.fields?.keys() ?? [])])
  const names = [...new Set(filled)]
  if (filled.length * 2 < names.length * rows.length) return [keys, column('(value)', (row) => row.value)]
  return [
    keys,
    column('(value)', (row) => (row.fields ? undefined : row.value)),
    column('(class)', (row) => row.className),
    ...names.map((name) => column(showKey(name), (row) => row.fields?.get(name))),
  ].filter(({ cells }) => cells.some(Boolean))
}

/** The widths of the columns that there is room for. The widest are narrowed first, and keys get up to a third. */
function fit(columns: readonly Column[], room: number): number[] {
  const widthsAt = (most: number): number[] =>
    columns.map(({ width }, at) => Math.min(width, at === 0 ? Math.max(most, Math.floor(room / 3)) : most))
  const fits = (widths: number[]): boolean => widths.reduce((sum, width) => sum + GAP.length + width) <= room
  let count = columns.length
  while (count > 2 && !fits(widthsAt(MIN_WIDTH).slice(0, count))) count--
  let most = room
  while (most > 1 && !fits(widthsAt(most).slice(0, count))) most--
  return widthsAt(most).slice(0, count)
}

function padded(text: string, width: number): string {
  const short = shortened(text, width)
  return short + ' '.repeat(width - widthOf(short))
}
