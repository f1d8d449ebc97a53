/** Time for every process to hear of the start before it comes. */
const NOTICE_MS = 20

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0)

/** Has `workers` call `method` between the same two moments. A profile is of the last, which in a shared shelf is a guest. */
export async function race(method, workers, { budget }, profiler) {
  const start = Number(process.hrtime.bigint()) / 1e6 + NOTICE_MS
  const results = await Promise.all(
    workers.map((worker) =>
      worker.ask({
        command: 'work',
        method,
        start,
        budget,
        isProfiled: Boolean(profiler) && worker === workers.at(-1),
      }),
    ),
  )
  profiler?.add(results.at(-1).profile)
  const counts = results.map(({ operations }) => operations)
  const seconds = Math.max(...results.map(({ ms }) => ms)) / 1000
  const [operations, fewest] = [sum(counts), Math.min(...counts)]
  return { operations, total: operations / seconds, slowest: fewest / seconds, share: fewest / operations }
}
