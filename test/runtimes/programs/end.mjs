// Leaves an edit unsaved, and ends in the way that is named. With no path it does the same with no shelf.

import { Shelf } from 'level-shelf'
import { DENO_ENDINGS, NODE_ENDINGS } from './endings.mjs'

const [ending, path, options] = process.argv.slice(2)
let edit = () => {}
if (path) {
  const shelf = await Shelf.open(path, JSON.parse(options))
  const list = await shelf.getOrInsert('list', [])
  edit = (item) => {
    list.push(item)
    if (JSON.parse(options).mode === 'copy') shelf.set('list', list)
  }
}
edit('edited')
await { ...NODE_ENDINGS, ...DENO_ENDINGS }[ending].end(edit)
