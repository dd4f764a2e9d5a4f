import type { Name } from '../../dns/name.js';
import { Type } from '../../dns/record.js';
import type { Report } from './finding.js';
import type { Questions } from './questions.js';

const REMEDIES = {
  required: 'The inventory sets `zone.dnssec`: serve it with agentzone, or publish the output of `build --sign`.',
  own: 'Turn on DNSSEC at the provider, or set `zone.dnssec: true`.',
  vendor: 'Ask the vendor to sign the zone.',
};

/** Looks for the zone's keys. Whether its signatures hold is for a validating resolver to say. */
export async function auditSigning(
  questions: Questions,
  apex: Name,
  duty: keyof typeof REMEDIES,
  report: Report,
): Promise<void> {
  const reply = await questions.ask(apex, Type.DNSKEY);
  if (typeof reply === 'string') {
    const severity = duty === 'required' ? 'error' : 'unchecked';
    report(severity, 'dnssec-unknown', apex, `No answer about the zone's keys (${reply}).`, 'Run the audit again.');
  } else if (!reply.answer.some(({ type }) => type === Type.DNSKEY)) {
    const message = 'The zone has no DNSKEY, so its answers can be forged.';
    report(duty === 'required' ? 'error' : 'warning', 'dnssec-missing', apex, message, REMEDIES[duty]);
  }
}
