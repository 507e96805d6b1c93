// Which columns look secret. A name is only a hint, so this errs towards hiding.
import { singular, wordsOf } from '../names.js';
import type { CatalogueEntry } from './catalogue.js';
import type { Column, ColumnRef, Report, Table } from './tables.js';

const anyOf = (...patterns: string[]) => `(${patterns.join('|')})`;

/** These count anywhere in a name, whether its words are set apart or not. */
const STEMS = new RegExp(
  anyOf(
    'pass(w(or)?d|wrd|wort|phrase|code|hash|crypt|salt)|pass(key|md5|sha)|pwd|pswd|pw(hash|salt)|[bs]crypt|argon2',
    '(hashed|crypted|user|admin|db|smtp|s?ftp|mail|ldap|proxy|md5|old|new|temp)pass$',
    'kennwort|wachtwoord|motdepasse|contrase[nñ]a|hasło|l[oö]senord|salasana|adgangskode|passord|jelsz[oó]|şifre|пароль|密码|密碼|パスワード|비밀번호',
    'secret(?!ar|ion)|token(?!i[sz])|credential|(?<!ba)salt$|crypted|ciphertext|bearer$|mnemonic|seedphrase',
    '(api|app|priv|private|access|auth|activation|signing|encryption|license|master|reset|session|shared)key',
    '(hmac|ssh|ssl|tls|client|consumer|service|webhook|recovery|stripe|crypto?|cipher|aes|rsa|mfa|2fa)key$|privatepem',
    '(mfa|2fa|twofactor)(seed|code)|(security|secret|challenge)answer|magiclink|authdata|codeverifier',
    '(recovery|backup|reset|auth|authorization|verification|confirmation|activation|security|invite|invitation|access|login)code',
    '(remember|reset|activation)(digest|hash)|(key|pin|otp)(hash|digest)|hashedkey|securitystamp',
    'cardnum|ccnum|creditcard$|connectionstring',
  ),
);

/** These are too short to tell inside another word. */
const WORDS = new RegExp(
  `\\b${anyOf('pw|mdp|senha|haslo|heslo|parola|sifre|salt|ha1|[ht]?otp|jwt|cvv2?|cvc|creds|crypt|dsn|pin$', '(?<!boarding |day |season )pass\\d?$')}\\b`,
);

/** The name of a fact about a secret, or of the row that has it. */
const ABOUT = new RegExp(
  `${anyOf('type|kind|name|status|state|format|algorithm|method|scheme|policy|scopes?|endpoint|description|count|expires|expiry')}$`,
);
const REFERENCE = /(token|secret|credential|password|key)s?(uu)?id$/;

const TEXT = /char|text|bytea|uuid|json|hstore/;
const NUMBER = /^(smallint|integer|bigint|numeric)/;
const NO_TEXT = /^(boolean|real|double precision|money|date|time|interval)/;
const SECRET_NUMBER = /\b(password|passcode|pin|otp|cvv2?|cvc|card number)$/;

const spaced = (name: string) => wordsOf(name).join(' ');
const squashed = (name: string) => wordsOf(name).join('');

function isSecretName(name: string): boolean {
  const whole = squashed(name);
  return (STEMS.test(whole) || WORDS.test(spaced(name))) && !ABOUT.test(whole) && !REFERENCE.test(whole);
}

/** In a table of secrets, the secret itself may have a bland name. */
function isPayload({ name, columns }: Table, column: Column): boolean {
  const [noun, own] = [singular(name), squashed(column.name)];
  if (isSecretName(noun)) return /^(key|value|hash|digest|code|data|verifier)$/.test(own);
  // The sessions of a conference do not expire.
  const isSignIn = /session$/.test(noun) && columns.some((other) => /expir|payload|^data$/i.test(other.name));
  return isSignIn && /^((session|s)?id|key|(session)?data|sess|payload)$/.test(own) && column.type !== 'uuid';
}

export function looksSecret(table: Table, column: Column): boolean {
  if (column.choices) return false;
  if (NUMBER.test(column.type)) return SECRET_NUMBER.test(spaced(column.name));
  return TEXT.test(column.type) && (isSecretName(column.name) || isPayload(table, column));
}

/** The columns whose values this one has: those that a view shows in it, and those that it refers to. */
function sourcesOf({ origins, foreignKeys }: CatalogueEntry, name: string): ColumnRef[] {
  return [
    ...origins.filter(({ shownAs }) => shownAs === name),
    ...foreignKeys.flatMap(({ columns, target, targetColumns }) => {
      const column = targetColumns[columns.indexOf(name)];
      return column === undefined ? [] : { table: target, column };
    }),
  ];
}

type Entries = ReadonlyMap<string, CatalogueEntry>;

/** What a view reads but does not show as it is. It may work that into any column that it computes. */
function ingredientsOf({ reads, readsWhole, origins }: CatalogueEntry, entries: Entries): ColumnRef[] {
  return [
    ...reads.filter(
      (read) => !origins.some(({ table, column }) => table === read.table && column === read.column),
    ),
    ...readsWhole.flatMap(
      (table) => entries.get(table)?.columns.map(({ name }) => ({ table, column: name })) ?? [],
    ),
  ];
}

function isSecret({ table, column: name }: ColumnRef, entries: Entries, seen = new Set<Column>()): boolean {
  const entry = entries.get(table);
  const column = entry?.columns.find((one) => one.name === name);
  if (!entry || !column || seen.has(column)) return false;
  seen.add(column);
  const sources = sourcesOf(entry, name);
  const isComputedText =
    sources.length === 0 && !column.choices && !NUMBER.test(column.type) && !NO_TEXT.test(column.type);
  return (
    looksSecret(entry, column) ||
    (isComputedText ? ingredientsOf(entry, entries) : sources).some((one) => isSecret(one, entries, seen))
  );
}

/** Marks the columns that look secret, and those that hold the values of such a column or may be made of them. */
export function withSecrets(catalogue: readonly CatalogueEntry[]): CatalogueEntry[] {
  const entries = new Map(catalogue.map((entry) => [entry.id, entry]));
  return catalogue.map((entry) => ({
    ...entry,
    columns: entry.columns.map((column) => ({
      ...column,
      isSecret: isSecret({ table: entry.id, column: column.name }, entries),
    })),
  }));
}

export function noteSecretsRead(
  views: readonly CatalogueEntry[],
  catalogue: readonly CatalogueEntry[],
  report: Report,
): void {
  const entries = new Map(catalogue.map((entry) => [entry.id, entry]));
  for (const view of views) {
    const secret = ingredientsOf(view, entries).find((one) => isSecret(one, entries));
    if (secret)
      report.notes.push([
        view.id,
        `reads ${secret.table}.${secret.column}, which looks secret, so any text that it computes is hidden`,
      ]);
  }
}
