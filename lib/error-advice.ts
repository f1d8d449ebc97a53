// The parts of error messages that depend on who reads them. The default wording is for the author of a program.

const FOR_PROGRAMS = {
  create: "create one with flag 'c'",
  locked: "Close it there, raise lockTimeout, read it with flag 'r', or open it with { shared: true } everywhere",
  orWaitLonger: ', or raise lockTimeout',
  giveSecret: 'Pass its secret: Shelf.open(location, { secret })',
  giveOtherSecret: 'Pass the one that it was created with',
  giveNoSecret: 'Open it without a secret',
  createWithSecret: 'Create the shelf with one: Shelf.open(location, { secret })',
  allowFunctions: 'pass { functions: true }',
  otherEncoding: 'Convert it to UTF-8',
  ifUtf16: '',
  repair: 'Shelf.repair()',
  repairFromTo: 'Shelf.repair(from, to)',
  reorder: "open the shelf with flag 'w' and call verify()",
  backup: 'backup()',
}

export type Advice = Readonly<typeof FOR_PROGRAMS>

export let advice: Advice = FOR_PROGRAMS

/** Replaces the wording for the whole process. The `shelf` command does so, to name its flags in place of options. */
export function setAdvice(replacement: Advice): void {
  advice = replacement
}
