/** A copy of what `JSON.parse` gave, equal to what it would give again. */
export function copyJson(node: unknown): unknown {
  if (typeof node !== 'object' || node === null) return node
  if (Array.isArray(node)) {
    const items = [...node]
    for (let index = 0; index < items.length; index++) {
      if (typeof items[index] === 'object') items[index] = copyJson(items[index])
    }
    return items
  }
  // Spreading defines the properties, so `__proto__` is one like any other.
  const fields: Record<string, unknown> = { ...node }
  for (const name in fields) {
    const field = fields[name]
    if (typeof field === 'object' && Object.hasOwn(fields, name)) fields[name] = copyJson(field)
  }
  return fields
}
