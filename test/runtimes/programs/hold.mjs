// Stores one value, edits another, and stays. It may listen to SIGINT itself, through `process` or `Deno`.

import { Shelf } from 'level-shelf'

const [path, options, listenThrough] = process.argv.slice(2)
const shelf = await Shelf.open(path, JSON.parse(options))
const list = await shelf.getOrInsert('list', [])
await shelf.set('awaited', true)
const staying = setInterval(() => {}, 1000)

function edit(item) {
  list.push(item)
  if (JSON.parse(options).mode === 'copy') shelf.set('list', list)
}

function stopSoon() {
  console.log('heard')
  setTimeout(() => {
    edit('later')
    clearInterval(staying)
    process.exit(5)
  })
}

if (listenThrough === 'process') process.on('SIGINT', stopSoon)
if (listenThrough === 'Deno') Deno.addSignalListener('SIGINT', stopSoon)
edit('edited')
console.log('ready')
