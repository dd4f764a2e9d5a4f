import { type Endpoint, parseEndpoint } from '../dns/endpoint.js';
import { DEFAULT_PORTS } from '../server/config/ports.js';
import type { readSettings, ServerFlags } from '../server/config/settings.js';
import { diagnosticLines } from './diagnostics.js';
import { fileOption } from './options.js';
import { tell } from './output.js';

/** Another server's address, where port 0 has no meaning. */
export function peerEndpoint(text: string, defaultPort: number = DEFAULT_PORTS.secondary): Endpoint {
  const endpoint = parseEndpoint(text, defaultPort);
  if (endpoint.port === 0) throw new Error(`${JSON.stringify(text)} needs a port from 1 to 65535`);
  return endpoint;
}

export const configOptions = {
  config: fileOption('config', "The server's config file"),
  'tsig-key-file': fileOption(
    'tsig-key-file',
    'A TSIG key from tsig-keygen or keymgr -t (default $AGENTZONE_TSIG_KEY)',
  ),
};

export async function loadSettings(flags: ServerFlags): Promise<ReturnType<typeof readSettings>> {
  const settings = await import('../server/config/settings.js');
  try {
    return settings.readSettings(flags, process.env);
  } catch (error) {
    if (error instanceof settings.ConfigError) tell(...error.diagnostics.flatMap(diagnosticLines));
    throw error;
  }
}
