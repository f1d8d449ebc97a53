// Adds to a counter, and prints the code of a failure.

import { Shelf } from 'level-shelf'

const [path, options, times] = process.argv.slice(2)
try {
  const shelf = await Shelf.open(path, JSON.parse(options))
  for (let done = 0; done < Number(times); done++) {
    await shelf.update('count', (count = 0) => count + 1)
    if (done === 0) console.log('counting')
  }
  await shelf.close()
} catch (error) {
  console.log(error.code, error.message)
}
