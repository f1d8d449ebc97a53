/** The index of the first item that is not `before`, in a list where all that are come first. */
export function bisect<T>(items: readonly T[], isBefore: (item: T) => boolean): number {
  let [low, high] = [0, items.length]
  while (low < high) {
    const middle = (low + high) >>> 1
    if (isBefore(items[middle])) low = middle + 1
    else high = middle
  }
  return low
}
