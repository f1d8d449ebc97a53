/**
 * Makes every shelf that `Shelf` opens for writing in a directory a shared one, beside another opener that is idle.
 * `role` says whether it is the holder or the guest.
 */
export function openAsShared(Shelf, role) {
  const open = Shelf.open.bind(Shelf)
  Shelf.open = async (location, options = {}) => {
    if (typeof location !== 'string' || options.flag === 'r') return open(location, options)
    // The tests expect a write to detach older objects.
    const shared = { shared: true, follow: false, ...options }
    let own = await open(location, shared)
    const other = await open(location, { shared: true, secret: options.secret })
    if (role === 'guest') {
      await own.close()
      await other.count()
      own = await open(location, { ...shared, flag: 'w' })
    }
    const close = own.close.bind(own)
    own.close = () => close().finally(() => other.close())
    return own
  }
}

/**
 * Makes every path that `Shelf` opens stand for a shelf on PostgreSQL, unless it has a shelf in it, as a backup does.
 * Unless the options say `shared`, a write detaches older objects.
 */
export function openOnPostgres(Shelf, postgres) {
  const open = Shelf.open.bind(Shelf)
  const { createHash } = process.getBuiltinModule('node:crypto')
  const { existsSync } = process.getBuiltinModule('node:fs')
  Shelf.open = (location, options = {}) => {
    if (typeof location !== 'string' || existsSync(`${location}/LEVEL-SHELF`)) return open(location, options)
    const name = createHash('md5').update(location).digest('hex')
    return open(postgres(process.env.SHELF_TEST_URL, { name }), { follow: options.shared === true, ...options })
  }
}
