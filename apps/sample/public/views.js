// Documents as tables, charts and lists of errors. What comes from the server is only ever set as text.
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const hint = (text) => element('p', { className: 'hint' }, text);

const shown = (value) => (typeof value === 'string' ? value : JSON.stringify(value));

function table(columns, rows) {
  const line = (tag, cells) => element('tr', {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = element('tbody', {}, ...rows.map((cells) => line('td', cells)));
  return element('table', {}, element('thead', {}, line('th', columns)), body);
}

/** A table of the groups, with a bar for the first figure of each. */
function chart({ columns, rows }) {
  if (rows.length === 0) return hint('This caller sees no rows to add up.');
  const drawn = columns.findIndex((name) => /^(count|sum|avg|min|max)\(/.test(name));
  const largest = Math.max(...rows.map((row) => Number(row[drawn])));
  function cell(value, column) {
    if (column !== drawn || !(largest > 0)) return shown(value);
    const bar = element('span', { className: 'bar' });
    bar.style.width = `${(Math.max(0, Number(value)) / largest) * 80}%`;
    return element('div', { className: 'figure' }, bar, shown(value));
  }
  return table(
    columns,
    rows.map((row) => row.map(cell)),
  );
}

/** An included resource goes by its first attribute, and any other by its id. */
function labelOf({ type, id }, included) {
  const { attributes = {} } = included.find((one) => one.type === type && one.id === id) ?? {};
  return shown(Object.values(attributes)[0] ?? `#${id}`);
}

function fieldsOf({ id, attributes = {}, relationships = {} }, included) {
  const fields = new Map(Object.entries({ id, ...attributes }).map(([name, value]) => [name, shown(value)]));
  for (const [name, { data }] of Object.entries(relationships)) {
    const labels = [data ?? []].flat().map((target) => labelOf(target, included));
    if (data !== undefined) fields.set(name, labels.join(', '));
  }
  return fields;
}

function resourceTable({ data, included = [] }) {
  const rows = [data ?? []].flat().map((resource) => fieldsOf(resource, included));
  if (rows.length === 0) return hint('This caller sees nothing here.');
  const columns = [...new Set(rows.flatMap((fields) => [...fields.keys()]))];
  return table(
    columns,
    rows.map((fields) => columns.map((name) => fields.get(name) ?? '')),
  );
}

function errorNote({ code, title, detail, source = {} }) {
  const place = element('code', {}, [code, ...Object.values(source)].join(' · '));
  return element('p', { className: 'error' }, element('strong', {}, title), detail, place);
}

export function viewOf(answer) {
  if (answer?.errors) return answer.errors.map(errorNote);
  if (answer?.meta?.summary) return [chart(answer.meta.summary)];
  return answer?.data === undefined ? [] : [resourceTable(answer)];
}

function verdict(permissions, action) {
  if (permissions.length === 0) return '–';
  const allowed = permissions.filter((one) => one[action]).length;
  const word = allowed === permissions.length ? 'yes' : allowed === 0 ? 'no' : 'some';
  return element('span', { className: word }, word);
}

export function accessTable(types) {
  const rows = types.map(({ type, total, permissions }) => [
    type,
    String(total),
    verdict(permissions, 'update'),
    verdict(permissions, 'delete'),
  ]);
  return table(['type', 'sees', 'update', 'delete'], rows);
}
