import { isShelfError, reasonOf } from '../../errors.js'
import { counted } from '../../format-numbers.js'
import { verify } from '../../shelf/operations/maintenance.js'
import { withShelfToRead } from '../open-shelf.js'
import type { Location } from '../terminal/location.js'
import { withProgress } from '../terminal/progress.js'
import { printReport } from '../terminal/report.js'
import { ShelfCommand } from '../terminal/usage.js'

export const verifyCommand = new ShelfCommand('verify')
  .summary('check for damage')
  .description('Check every record and file, and print each problem. Exits with 1 if there is any.')
  .examples('verify ./state')
  .action(run)

async function run(location: Location): Promise<void> {
  try {
    const report = await withShelfToRead(location, {}, (context) =>
      withProgress('Verifying', async () => verify(context)),
    )
    const { ok, records, problems } = report
    const found = ok ? 'no problems' : counted(problems.length, 'problem')
    await printReport(report, `${counted(records, 'sound record')}, ${found}`)
  } catch (error) {
    if (!isShelfError(error, 'SHELF_CORRUPT')) throw error
    const problems = [{ message: reasonOf(error) }]
    await printReport({ ok: false, problems }, 'the shelf cannot be opened, so its records were not checked')
  }
}
