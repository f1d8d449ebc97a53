// A target bounds the ratio of level-shelf's median to another store's, or to its own at the smallest size.
// With a `size`, it holds at that size alone. In a group of sections.js, the report says which ratio is meant.

export const atLeast = (bound, against, size) => ({ relation: 'at least', bound, against, size })
export const atMost = (bound, against) => ({ relation: 'at most', bound, against })
export const fasterThan = (against) => ({ relation: 'above', bound: 1, against })
export const soonerThan = (against) => ({ relation: 'below', bound: 1, against })
