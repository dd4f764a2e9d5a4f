export const POLICY_CHOICES = {
  preset: ['balanced', 'strict'],
  pka: ['if-present', 'require'],
  dnssec: ['off', 'prefer', 'require'],
  wellKnown: ['auto', 'disable'],
  downgrade: ['off', 'warn', 'fail'],
} as const;

/** A knob overrides the preset, which is `balanced` by default. */
export type PolicyOptions = { readonly [K in keyof typeof POLICY_CHOICES]?: (typeof POLICY_CHOICES)[K][number] };
export type Policy = Required<Omit<PolicyOptions, 'preset'>>;

/** Section 5.2, table 2. */
const PRESETS = {
  balanced: { pka: 'if-present', dnssec: 'prefer', wellKnown: 'auto', downgrade: 'warn' },
  strict: { pka: 'require', dnssec: 'require', wellKnown: 'disable', downgrade: 'fail' },
} as const;

/** A misspelt setting must not pass for a lax one. */
export function checkChoice(name: string, value: string | undefined, choices: readonly string[]): void {
  if (value === undefined || choices.includes(value)) return;
  throw new RangeError(`${name} takes ${choices.join(', ')}, not ${JSON.stringify(value)}.`);
}

export function policyOf(options: PolicyOptions): Policy {
  for (const [name, choices] of Object.entries(POLICY_CHOICES)) {
    checkChoice(name, options[name as keyof PolicyOptions], choices);
  }
  const preset = PRESETS[options.preset ?? 'balanced'];
  const {
    pka = preset.pka,
    dnssec = preset.dnssec,
    wellKnown = preset.wellKnown,
    downgrade = preset.downgrade,
  } = options;
  return { pka, dnssec, wellKnown, downgrade };
}
