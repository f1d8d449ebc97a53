import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { CACHE, SUBJECT, stores, UNSHARED } from './stores/catalog.js'
import { workloads } from './workloads/catalog.js'

const groups = [...new Set(workloads.map(({ group }) => group))]
const namesIn = (group) => workloads.flatMap((workload) => (workload.group === group ? workload.name : [])).join(', ')

export const USAGE = `Usage: npm run bench -- [options]

  --quick             against level alone: installs no peers, uses 10,000 records, only the speed and rich groups
  --only NAMES        workloads or groups, separated by commas
  --stores NAMES      the stores to measure beside level-shelf, separated by commas
  --sizes N,N         numbers of records (default 10000,100000); the rich, shared and postgres groups use
                      the smallest
  --growth-sizes N,N  the same for the growth group (default 100000,1000000)
  --sustained-size N  the number of writes in the sustained run (default 2000000)
  --large-sizes N,N   numbers of posts in the large group's containers (default 1000,100000,1000000)
  --rounds N          measured rounds (default 5, or 3 with --quick)
  --profile NAME      write NAME.cpuprofile: level-shelf's timed part of one workload, at the largest size
  --write             also rewrite what was measured in docs/performance.md: the tables of a group that has a section
                      there, and the table, chart and method of the other groups. Further tables go to
                      docs/internals/benchmark.md
  --help

Groups and their workloads:
${groups.map((group) => `  ${group}: ${namesIn(group)}`).join('\n')}

Stores are made in the system's temporary directory. Set TMPDIR to measure another disk.
The postgres group starts a cluster there from the installed PostgreSQL, unless SHELF_TEST_POSTGRES is a connection string.`

export function parseOptions(args) {
  const [flag, text] = [{ type: 'boolean' }, { type: 'string' }]
  const { values } = parseArgs({
    args,
    options: {
      quick: flag,
      only: text,
      stores: text,
      sizes: text,
      'growth-sizes': text,
      'sustained-size': text,
      'large-sizes': text,
      rounds: text,
      profile: text,
      write: flag,
      help: flag,
    },
  })
  const { quick, profile, write, help } = values
  if (profile !== undefined && (write || values.only)) throw new Error('--profile goes with neither --write nor --only')
  const chosen = choose(profile ?? values.only, quick)
  if (profile !== undefined && chosen.length > 1) throw new Error('--profile takes one workload')
  const largeSizes = sizeList('large-sizes', values['large-sizes'] ?? '1000,100000,1000000')
  // The edits would use up a smaller container.
  if (largeSizes[0] < 1000) throw new Error(`--large-sizes takes numbers from 1000, not "${largeSizes[0]}"`)
  return {
    quick,
    write,
    help,
    isEverything: (profile ?? values.only) === undefined,
    workloads: values.stores === undefined ? chosen : withStores(chosen, values.stores.split(',')),
    sizes: sizeList('sizes', values.sizes ?? (quick ? '10000' : '10000,100000')),
    growthSizes: sizeList('growth-sizes', values['growth-sizes'] ?? '100000,1000000'),
    sustainedSize: wholeNumber('sustained-size', values['sustained-size'] ?? '2000000'),
    largeSizes,
    rounds: wholeNumber('rounds', values.rounds ?? (quick ? '3' : '5')),
    budget: quick ? 150 : 250,
    profilePath: profile && resolve(`${profile}.cpuprofile`),
    command: args.length > 0 ? `npm run bench -- ${args.join(' ')}` : 'npm run bench',
  }
}

function choose(list, quick) {
  if (list === undefined) return workloads.filter(({ group }) => !quick || group === 'speed' || group === 'rich')
  const chosen = list.split(',').flatMap((word) => {
    const matches = workloads.filter(({ name, group }) => word === name || word === group)
    if (matches.length === 0) throw new Error(`No workload or group is named "${word}"; --help lists them`)
    return matches
  })
  return [...new Set(chosen)]
}

function withStores(chosen, names) {
  const unknown = names.find((name) => !(name in stores))
  if (unknown) throw new Error(`No store is named "${unknown}"; there are ${Object.keys(stores).join(', ')}`)
  return chosen.map((workload) => ({
    ...workload,
    stores: workload.stores.filter((name) => [SUBJECT, UNSHARED, CACHE, ...names].includes(name)),
  }))
}

function sizeList(option, list) {
  return [...new Set(list.split(',').map((text) => wholeNumber(option, text)))].sort((a, b) => a - b)
}

function wholeNumber(option, text) {
  const number = Number(text)
  if (!Number.isInteger(number) || number < 1) throw new Error(`--${option} takes whole numbers from 1, not "${text}"`)
  return number
}
