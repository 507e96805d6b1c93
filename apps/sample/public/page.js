// Ties the page together: the caller, the request in the form, and its answer.
import { accessTo, send } from './api.js';
import { REQUESTS } from './requests.js';
import { accessTable, element, hint, viewOf } from './views.js';

const TYPES = ['tracks', 'customers', 'invoices', 'employees', 'events'];

const byId = (id) => document.getElementById(id);
const [form, method, url, body] = ['request', 'method', 'url', 'body'].map(byId);

let token = '';
/** Answers may arrive out of order. Only that to the latest question of each kind is shown. */
const latest = { answer: 0, access: 0 };

function showAnswer({ status = '', ok = false, view, text = '' }) {
  Object.assign(byId('status'), { textContent: status, className: ok ? 'yes' : 'no' });
  byId('view').replaceChildren(...view);
  byId('json').textContent = text;
}

async function answerTo(request) {
  try {
    const { ok, status, statusText, milliseconds, text, document } = await send(request, token);
    return {
      ok,
      status: `${status} ${statusText} · ${Math.round(milliseconds)} ms`,
      view: viewOf(document),
      text: document ? JSON.stringify(document, null, 2) : text,
    };
  } catch (error) {
    return { status: 'No answer', view: [hint(error.message)] };
  }
}

async function refreshAccess() {
  const turn = ++latest.access;
  const view = await Promise.all(TYPES.map((type) => accessTo(type, token))).then(accessTable, (error) =>
    hint(error.message),
  );
  if (turn === latest.access) byId('access').replaceChildren(view);
}

async function sendForm() {
  const turn = ++latest.answer;
  const isRead = method.value === 'GET';
  const request = {
    method: method.value,
    url: url.value,
    body: isRead ? undefined : body.value || undefined,
  };
  const answer = await answerTo(request);
  if (turn === latest.answer) showAnswer(answer);
  if (!isRead) await refreshAccess();
}

/** A read is sent at once. A write waits for the button, since it may change the database. */
function refreshAnswer() {
  body.hidden = method.value === 'GET';
  if (body.hidden) return sendForm();
  latest.answer++;
  showAnswer({ view: [hint('This is a write. Press Send to make it.')] });
}

function pickToken(picked) {
  token = picked;
  refreshAccess();
  refreshAnswer();
}

function fillForm(request) {
  for (const button of byId('requests').children)
    button.ariaPressed = String(button.textContent === request.title);
  byId('about').textContent = request.about;
  method.value = request.method ?? 'GET';
  url.value = request.url;
  body.value = request.body ? JSON.stringify(request.body, null, 2) : '';
}

function requestButton(request) {
  function onclick() {
    fillForm(request);
    refreshAnswer();
  }
  return element('button', { type: 'button', onclick }, request.title);
}

function callerChoice({ name, about, token: own }) {
  function onchange() {
    byId('own-token').hidden = own !== undefined;
    pickToken(own ?? byId('token').value.trim());
  }
  const radio = element('input', { type: 'radio', name: 'caller', onchange });
  return element(
    'label',
    {},
    radio,
    element('strong', {}, name),
    element('span', { className: 'hint' }, about),
  );
}

form.onsubmit = (event) => {
  event.preventDefault();
  sendForm();
};
url.onkeydown = (event) => {
  if (event.key !== 'Enter') return;
  event.preventDefault();
  form.requestSubmit();
};
method.onchange = refreshAnswer;
byId('token').oninput = ({ target }) => pickToken(target.value.trim());
byId('requests').append(...REQUESTS.map(requestButton));
fillForm(REQUESTS[0]);

const { callers, tokenHint } = await (await fetch('page/callers.json')).json();
const choices = [
  { name: 'Visitor', about: 'no token', token: '' },
  ...callers,
  { name: 'Someone else', about: 'your own token' },
].map(callerChoice);
byId('token-hint').textContent = tokenHint;
byId('callers').append(...choices);
choices[callers.length > 0 ? 1 : 0].control.click();
