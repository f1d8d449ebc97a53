/** The format that this code writes, and the newest that it reads. docs/format.md describes it. */
export const FORMAT = 1
