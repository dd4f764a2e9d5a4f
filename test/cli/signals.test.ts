import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { ROOT } from '../support/cli.js';
import { run } from '../support/programs.js';

/** Runs `start` as the body of a server's start, which has `signal(name)` to signal its own process. */
function runStart(start) {
  const script = `
    import { once } from 'node:events';
    import { runUntilStopped } from ${JSON.stringify(pathToFileURL(`${ROOT}dist/cli/signals.js`))};
    const alive = setTimeout(() => process.exit(3), 30_000);
    const signal = (name) => (process.kill(process.pid, name), once(process, name));
    await runUntilStopped(async () => { ${start} });
    clearTimeout(alive);`;
  return run(process.execPath, ['--input-type=module'], { input: script });
}

it('holds a SIGHUP that comes during the start, and closes once however often it is told to', async () => {
  const result = await runStart(`
    await signal('SIGHUP');
    console.log('started');
    let finish;
    const closed = new Promise((resolve) => (finish = resolve));
    const reload = async () => {
      console.log('reload');
      for (const name of ['SIGTERM', 'SIGINT', 'SIGHUP']) await signal(name);
      finish();
    };
    return { server: { closed, reload, close: async () => console.log('close') } };`);
  expect(result).toMatchObject({ status: 0, stdout: 'started\nreload\nclose\n' });
});

it.each(['SIGTERM', 'SIGINT'])('stops on %s without waiting for the start to end', async (name) => {
  const result = await runStart(`await signal('${name}'); await new Promise(() => {});`);
  expect(result).toMatchObject({ status: 0, stderr: '' });
});
