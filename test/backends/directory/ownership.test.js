import { chmodSync, chownSync, lstatSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { freshPath, run, shelfWith, start } from '../../support/storage.js'

const NOBODY = 65534

/** The library is loaded before the process gives up root, as the owner may not be able to read it. */
async function countRun(Shelf, path, { user, ending, flag }) {
  process.umask(0o077)
  if (user) process.setuid(user)
  const shelf = await Shelf.open(path, { mode: 'autosave', flag })
  const runs = await shelf.getOrInsert('runs', [])
  say(runs.push(1))
  if (ending === 'exit') process.exit()
  if (ending === 'close') await shelf.close()
  if (ending === 'kill') await shelf.sync().then(() => process.kill(process.pid, 'SIGKILL'))
}

function ownedDirectory() {
  const path = freshPath()
  chmodSync(dirname(path), 0o755)
  mkdirSync(path)
  chownSync(path, NOBODY, NOBODY)
  return path
}

describe.runIf(process.getuid?.() === 0)("a run as root in another user's shelf", () => {
  const asOwner = (path) => run(countRun, [path, { user: NOBODY, ending: 'exit' }])

  test.each(['exit', 'close', 'kill', 'nothing'])('that ends by %s does not lock the owner out', async (ending) => {
    const path = ownedDirectory()
    await asOwner(path)
    await start(countRun, [path, { ending }]).ended
    expect(await asOwner(path)).toEqual(['3'])
  })

  test.each(['c', 'n'])('that creates it under flag %s does not either', async (flag) => {
    const path = ownedDirectory()
    if (flag === 'n') await asOwner(path)
    await run(countRun, [path, { flag, ending: 'exit' }])
    expect(await asOwner(path)).toEqual(['2'])
  })

  test("that creates it in the sudo user's own directory gives it to that user, and to no other", async () => {
    const create = async (SUDO_UID) => {
      const path = join(ownedDirectory(), 'app', 'state')
      await run(countRun, [path, { ending: 'exit' }], { env: { SUDO_UID } })
      return path
    }
    expect(await asOwner(await create(`${NOBODY}`))).toEqual(['2'])
    expect(lstatSync(await create('1000')).uid).toBe(0)
  })

  test("gives away nothing that is not the shelf's", async () => {
    const [path, outside] = [await shelfWith({}, ownedDirectory()), freshPath()]
    for (const file of [outside, join(path, 'notes.txt')]) writeFileSync(file, '')
    symlinkSync(dirname(outside), join(path, 'db-1', 'link'))
    await shelfWith({}, path)
    expect([outside, dirname(outside), join(path, 'notes.txt')].map((file) => lstatSync(file).uid)).toEqual([0, 0, 0])
  })
})
