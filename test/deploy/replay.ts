/** Carries out a Dockerfile without a container engine: each stage is a folder, and this machine is the base image. */
import { chmodSync, cpSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { tempFolder } from '../support/folder.js';
import { Program, run } from '../support/programs.js';

const isRoot = process.getuid() === 0;

const instructionsOf = (text) =>
  text
    .replace(/^\s*#.*\n/gm, '')
    .replaceAll('\\\n', ' ')
    .split('\n')
    .filter(Boolean)
    .map((line) => /^(\S+)\s+(.*)$/.exec(line).slice(1));

/** Takes a .dockerignore that excludes everything and then names what to let in. */
function buildContext(project) {
  const [first, ...rest] = readFileSync(join(project, '.dockerignore'), 'utf8').match(/^[^#\n].*$/gm);
  if (first !== '*' || rest.some((line) => !/^![\w.-]+$/.test(line))) throw new Error('Cannot replay .dockerignore');
  const context = tempFolder();
  for (const line of rest) cpSync(join(project, line.slice(1)), join(context, line.slice(1)), { recursive: true });
  return context;
}

class Stage {
  root = tempFolder();
  workdir = '/';
  env = { PATH: `${this.root}/usr/local/bin:${process.env.PATH}` };
  user;
  volumes = [];
  entrypoint = [];
  cmd = [];
  healthcheck;

  constructor() {
    chmodSync(this.root, 0o755);
    mkdirSync(this.path('/usr/local/bin'), { recursive: true });
  }

  path(inside) {
    return join(this.root, resolve(this.workdir, inside));
  }

  /** Moves absolute paths into the stage's folder. */
  rooted(text) {
    return text.replace(/(?<=^|[\s=])\//g, `${this.root}/`);
  }

  async run(command) {
    // Only root can give a folder away.
    const owned = isRoot ? command : command.replace(/-o \d+ -g \d+/, '');
    const env = { ...this.env, npm_config_prefer_offline: 'true', NODE_ENV: this.env.NODE_ENV ?? '' };
    const { status, stdout, stderr } = await run('sh', ['-c', this.rooted(owned)], { cwd: this.path('.'), env });
    if (status !== 0) throw new Error(`RUN ${command} ended with ${status}\n${stdout}${stderr}`);
  }

  copy(from, sources, target) {
    for (const source of sources.map((name) => join(from, name))) {
      const into = target.endsWith('/') && !statSync(source).isDirectory() ? target + basename(source) : target;
      cpSync(source, this.path(into), { recursive: true, verbatimSymlinks: true });
    }
  }

  /** Starts a program as the stage's user, or as the present one if that is not root. */
  start(words) {
    const [uid, gid] = this.user.split(':');
    const become = isRoot ? ['setpriv', `--reuid=${uid}`, `--regid=${gid}`, '--clear-groups'] : [];
    const args = [...become, ...words.map((word) => this.rooted(word))];
    return new Program('env', args, { cwd: this.path('.'), env: this.env });
  }
}

/** Gives the last stage. An instruction that it does not know is an error. */
export async function replayDockerfile(project) {
  const context = buildContext(project);
  const stages = new Map();
  let stage;
  const steps = {
    FROM: (text) => stages.set(text.split(' AS ')[1], (stage = new Stage())),
    WORKDIR: (text) => mkdirSync(stage.path((stage.workdir = text)), { recursive: true }),
    ENV: (text) => Object.assign(stage.env, Object.fromEntries(text.split(' ').map((pair) => pair.split('=')))),
    RUN: (text) => stage.run(text),
    COPY(text) {
      const [, from, paths] = /^(?:--from=(\S+) )?(.*)$/.exec(text);
      const sources = paths.split(' ');
      stage.copy(from ? stages.get(from).root : context, sources.slice(0, -1), sources.at(-1));
    },
    USER: (text) => (stage.user = text),
    VOLUME: (text) => stage.volumes.push(text),
    EXPOSE() {},
    HEALTHCHECK: (text) => (stage.healthcheck = JSON.parse(text.split(' CMD ')[1])),
    ENTRYPOINT: (text) => (stage.entrypoint = JSON.parse(text)),
    CMD: (text) => (stage.cmd = JSON.parse(text)),
  };
  for (const [name, text] of instructionsOf(readFileSync(join(project, 'Dockerfile'), 'utf8'))) {
    if (!steps[name]) throw new Error(`Cannot replay ${name}`);
    await steps[name](text);
  }
  return stage;
}
