import { execFileSync } from 'node:child_process';
import { devNull } from 'node:os';
import { tempFolder, writeFiles } from './folder.js';

const env = { ...process.env, GIT_CONFIG_GLOBAL: devNull, GIT_CONFIG_NOSYSTEM: '1' };
const IDENTITY = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];

/** A new git repository whose first commit holds `files`. */
export function repository(files = {}) {
  const cwd = tempFolder();
  const git = (...args) => execFileSync('git', [...IDENTITY, ...args], { cwd, env, encoding: 'utf8', stdio: 'pipe' });
  function commit(changed = {}) {
    writeFiles(cwd, changed);
    git('add', '-A');
    git('commit', '--allow-empty', '-m', 'Change');
  }
  git('init', '-b', 'main');
  commit(files);
  return { cwd, git, commit };
}
