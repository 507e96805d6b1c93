// Which columns look secret. A name is only a hint, so this errs towards hiding.
import { singular, wordsOf } from '../names.js';
import type { CatalogueEntry } from './catalogue.js';
import type { Column, ColumnRef, Report, Table } from './tables.js';

const anyOf = (...patterns: string[]) => `(${patterns.join('|')})`;

/** These count anywhere in a name, whether its words are set apart or not. */
const STEMS = new RegExp(
  anyOf(
    'pass(w(or)?d|wrd|wort|phrase|code|hash|crypt|salt)|(hashed|crypted|user)pass$|pwd|pswd|pw(hash|salt)',
    'kennwort|wachtwoord|motdepasse|contrase[nñ]a|hasło|пароль|密码|密碼|パスワード|비밀번호',
    'secret(?!ar|ion)|token(?!i[sz])|credential|(?<!ba)salt$|crypted|ciphertext',
    '(api|app|priv|private|access|auth|activation|signing|encryption|license|master|reset|session|shared)key',
    '(recovery|backup|reset|auth|authorization|verification|confirmation|activation|security)code',
    '(remember|reset|activation)(digest|hash)|(key|pin|otp)(hash|digest)|hashedkey|securitystamp',
    'cardnum|ccnum|creditcard$|connectionstring',
  ),
);

/** These are too short to tell inside another word. */
const WORDS = new RegExp(
  `\\b${anyOf('pw|mdp|senha|haslo|salt|ha1|[ht]?otp|jwt|cvv2?|cvc|pin$|(?<!boarding |day |season )pass$')}\\b`,
);

/** The name of a fact about a secret, or of the row that has it. */
const ABOUT = new RegExp(
  `${anyOf('type|kind|name|status|state|format|algorithm|method|scheme|policy|scopes?|endpoint|description|count')}$`,
);
const REFERENCE = /(token|secret|credential|password|key)s?(uu)?id$/;

const TEXT = /char|text|bytea|uuid|json|hstore/;
const NUMBER = /^(smallint|integer|bigint|numeric)/;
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

/** Marks the columns that look secret, and those that hold the values of such a column under another name. */
export function withSecrets(entries: readonly CatalogueEntry[]): CatalogueEntry[] {
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  function isSecret({ table, column: name }: ColumnRef, seen: Set<Column>): boolean {
    const entry = byId.get(table);
    const column = entry?.columns.find((one) => one.name === name);
    if (!entry || !column || seen.has(column)) return false;
    seen.add(column);
    return looksSecret(entry, column) || sourcesOf(entry, name).some((source) => isSecret(source, seen));
  }
  return entries.map((entry) => ({
    ...entry,
    columns: entry.columns.map((column) => ({
      ...column,
      isSecret: isSecret({ table: entry.id, column: column.name }, new Set()),
    })),
  }));
}

/** A view may work a secret into any of its columns, where nothing can trace it. */
export function noteSecretsRead(view: CatalogueEntry, entries: readonly Table[], report: Report): void {
  const untraced = view.reads.filter(
    ({ table, column }) =>
      entries.find(({ id }) => id === table)?.columns.find(({ name }) => name === column)?.isSecret &&
      !view.origins.some((origin) => origin.table === table && origin.column === column),
  );
  for (const { table, column } of untraced)
    report.notes.push([
      view.id,
      `reads ${table}.${column}, which looks secret: check that no column shows it`,
    ]);
}
