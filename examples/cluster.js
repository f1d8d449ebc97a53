// A server whose workers share one shelf. Kill any of them, and no hit is lost. While it runs, try:
//   curl http://127.0.0.1:8000
//   npx shelf set cluster.shelf config '{"greeting":"Ahoy"}'

import cluster from 'node:cluster'
import { createServer } from 'node:http'
import { Shelf } from 'level-shelf'

const WORKERS = 3

if (cluster.isPrimary) {
  cluster.on('listening', ({ process }, { port }) => console.log(`Worker ${process.pid}: http://127.0.0.1:${port}`))
  cluster.on('exit', (_worker, _code, signal) => signal && cluster.fork())
  for (let count = 0; count < WORKERS; count++) cluster.fork()
} else {
  const shelf = await Shelf.open('cluster.shelf', { shared: true, mode: 'autosave' })
  // This object changes in place whenever any process writes its key.
  const config = await shelf.getOrInsert('config', { greeting: 'Hello' })

  createServer(async (_request, response) => {
    // A counter needs `update`: two workers that each did `hits++` on a live object would conflict.
    const hits = await shelf.update('hits', (count = 0) => count + 1)
    response.end(`${config.greeting}, visitor ${hits}, from worker ${process.pid}\n`)
  }).listen(process.env.PORT ?? 8000, '127.0.0.1')
}
