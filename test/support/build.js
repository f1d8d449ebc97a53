import { execFileSync } from 'node:child_process'

/** Child processes run the built package, so it is built once before the tests. */
export default function build() {
  execFileSync(process.execPath, ['build.config.js', '--no-types'], { stdio: 'inherit' })
}
