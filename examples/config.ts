// A typed config store, with defaults, a schema and a migration. Run it with: npm run example:config

import { Shelf, type Transaction } from 'level-shelf'
import { z } from 'zod'

const schema = {
  theme: z.enum(['light', 'dark']),
  window: z.object({ width: z.number().min(200), height: z.number().min(200) }),
  recent: z.array(z.object({ path: z.string(), openedAt: z.date() })).max(5),
}
type Config = z.infer<z.ZodObject<typeof schema>>

/** The first version of this program kept a boolean. */
async function darkBecomesTheme(tx: Transaction): Promise<void> {
  if (await tx.get('dark')) await tx.set('theme', 'dark')
  await tx.delete('dark')
}

await using config = await Shelf.open<Config>('config.shelf', {
  mode: 'autosave',
  defaults: { theme: 'light', window: { width: 800, height: 600 }, recent: [] },
  schema,
  migrations: [darkBecomesTheme],
})

// Every key has a default, so none of these can be undefined.
const [theme, window, recent] = await config.getMany(['theme', 'window', 'recent'])
window.width += 10
recent.unshift({ path: 'notes.txt', openedAt: new Date() })
recent.splice(5)
console.log(`The theme is ${theme}, the window is ${window.width} wide, and recent files: ${recent.length}.`)

await config.set('window', { width: 10, height: 600 }).catch((error: Error) => console.log(error.message))
