// Run it again and again: the shelf remembers. There is no save call, and none is needed.

import { Shelf } from 'level-shelf'

const shelf = await Shelf.open('visits.shelf', { mode: 'autosave' })
const log = await shelf.getOrInsert('log', { visits: [], byWeekday: new Map() })

const now = new Date()
const weekday = now.toLocaleDateString('en', { weekday: 'long' })
log.visits.push({ at: now })
log.byWeekday.set(weekday, (log.byWeekday.get(weekday) ?? 0) + 1)

console.log(`Visit ${log.visits.length}. The first was at ${log.visits[0].at.toISOString()}.`)
console.log(log.byWeekday)
