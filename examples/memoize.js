// A slow function whose results are kept for a day. The second run answers at once.

import { Shelf } from 'level-shelf'

function longestCollatz({ below }) {
  console.log('Computing…')
  let best = { start: 1, steps: 0 }
  for (let start = 2; start < below; start++) {
    let steps = 0
    for (let n = start; n > 1; n = n % 2 ? 3 * n + 1 : n / 2) steps++
    if (steps > best.steps) best = { start, steps }
  }
  return best
}

const shelf = await Shelf.open('memoize.shelf')
const longest = shelf.memoize('longestCollatz', longestCollatz, { ttl: 24 * 60 * 60 * 1000 })

console.log(await longest({ below: 300_000 }))
await shelf.close()
