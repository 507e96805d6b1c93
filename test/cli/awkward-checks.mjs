// What the API for `awkward.sql` must answer.
import assert from 'node:assert/strict';

const one = (type, id) => ({ data: { type, id } });
const many = (type, ...ids) => ({ data: ids.map((id) => ({ type, id })) });

const assertHas = (actual, expected) =>
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((name) => [name, actual[name]])), expected);

const SAMPLE = {
  mood: "it's fine",
  moods: ['happy', 'very sad'],
  feeling: 'happy',
  size: 'small',
  nickname: 'bob',
  code: 'abc',
  tags: ['a', 'b,c'],
  scores: [1, 2],
  amounts: ['123456789012345678.91'],
  moments: ['2024-01-02T03:04:05.000Z'],
  flags: [true, false],
  grid: [
    [1, 2],
    [3, 4],
  ],
  documents: [{ a: 1 }],
  settings: { a: [1] },
  raw: [1],
  small: 1,
  big: '9007199254740993',
  exact: '1.234567890123456789',
  ratio: 0.5,
  measure: 0.25,
  letters: 'abc',
  endless: 'any',
  born: '2000-01-31',
  seen: '2024-01-02T03:04:05.000Z',
  stamped: '2024-01-02T03:04:05.678Z',
  opens: '09:30:00',
  lasts: 'P1DT2H',
  bytes: 'AQI=',
  address: '10.0.0.1',
  place: '(1,2)',
  span: '[1,5)',
  markup: '<a/>',
  cost: '$1.50',
  bits: '101',
};

export const reads = {
  async 'each column has a name of its own'(api) {
    const { attributes } = (await api.get('users/1')).data;
    assertHas(attributes, {
      userId: 'legacy-1',
      userType: 'member',
      select: 7,
      userConstructor: 'c',
      proto: 'p',
      userName: 'camel',
      userName2: 'snake',
      fullName: 'Ann Lee',
      '2fa': false,
      v12: 'dot',
      active: true,
      knownAs: 'A',
    });
    assert.equal('passwordHash' in attributes, false);
    assert.deepEqual(await api.ids("users?filter=equals(2fa,'false')&sort=-fullName"), ['2', '1']);
  },

  async 'names in other scripts'(api) {
    const { data, included } = await api.get("shangPin?include=заказ&filter=equals(名前,'茶')&sort=价格");
    assert.deepEqual(data[0].attributes, { 名前: '茶', 价格: '5' });
    assertHas(included[0], { type: 'заказы', attributes: { цена: '9.90', дата: '2024-01-02', теги: ['a'] } });
    assert.deepEqual((await api.get('grossen/1')).data.attributes, { maß: 'XL', नाम: 'one', नीम: 'two' });
  },

  async 'column types'(api) {
    assertHas((await api.get('samples')).data[0].attributes, SAMPLE);
  },

  async 'views and tables with no key'(api) {
    assertHas((await api.get('sampleCopies')).data[0].attributes, SAMPLE);
    assert.deepEqual(await api.ids('tagLabels?sort=label'), ['2', '1']);
    assert.deepEqual((await api.get('userEmails/1')).data.attributes, { email: 'ann@example.com' });
    const { data } = await api.get('users/1/auditLogs');
    const shown = { at: '2024-01-01T00:00:00.000Z', message: 'in' };
    assert.deepEqual(
      data.map(({ id, attributes }) => [id, attributes]),
      [data[0].id, `${data[0].id}-2`].map((id) => [id, shown]),
    );
  },

  async 'a chain of includes through classes with taken names'(api) {
    const { included } = await api.get('operationsList?include=json.date.object.entity.collection.property');
    const types = ['collections', 'dates', 'entities', 'jsons', 'objects', 'properties'];
    assert.deepEqual(included.map(({ type }) => type).sort(), types);
  },

  async 'every kind of link, from both ends'(api) {
    const expected = {
      'orderItems/1/buyerUser': ['1'],
      'orderItems/1/seller': ['2'],
      'users/1/orderItemsBySeller': [],
      'users/2/orderItemsBySeller': ['1'],
      'users/1/children': ['2'],
      'users/1/followers': ['2'],
      'users/1/followees': [],
      'users/1/tags': ['2'],
      'users/1/tagsViaUserTag': ['1'],
      'users/1/memberships': ['1~1'],
      'users/1/readings': ['1~2024-05-05'],
      'users/1/profile': ['1'],
      'users/2/profile': [],
      'profiles/1/avatar': ['1'],
      'properties/1/tags': ['2'],
      'streets/1/city': ['NL~Delft'],
      'tags/1/dottedNames': ['1'],
      'tags/1/cities': ['NL~Delft'],
      'cities/NL~Delft/relatedCountry': ['NL'],
      'projects/2~1/tasks': ['2~1'],
      'tasks/1~2/project': [],
      'countries/JP/tags': ['1'],
      'salesTags/1/owner': ['2'],
      'myTables/1/sayHi': ['1'],
      'users/1/nicknames': ['1'],
      'tenants/1/seats': ['1~a', '1~b'],
      'parcels/1/size': ['1.5'],
      'parcels/1/tenant': [],
      'users/2/visits': ['1~2024-01-01'],
    };
    for (const [path, ids] of Object.entries(expected)) assert.deepEqual(await api.ids(path), ids, path);
    const { included } = await api.get('moodColours?include=diaries');
    assert.equal(included.length, 2);
  },
};

export const writes = {
  async 'awkward columns'(api) {
    const attributes = {
      email: 'cy@example.com',
      userId: 'i',
      order: 1,
      userName: 'a',
      userName2: 'b',
      price: '1.25',
      itSQuoted: 'q',
      backSlash: '\\',
      column: 3,
    };
    const { id } = await api.post('users', {
      type: 'users',
      attributes: { ...attributes, passwordHash: 'x' },
    });
    assertHas((await api.get(`users/${id}`)).data.attributes, { ...attributes, userType: 'member' });
    const changed = { itSQuoted: 'r', backSlash: 'b', order: null };
    assertHas(
      (await api.patch(`users/${id}`, { type: 'users', id, attributes: changed })).attributes,
      changed,
    );
    await api.expect(204, 'DELETE', `users/${id}`);
  },

  async 'names in other scripts'(api) {
    const attributes = { цена: '1.10', дата: '2025-02-03', теги: ['x'] };
    const relationships = { 商品: many('商品', '1') };
    const { id } = await api.post('zakazy', { type: 'заказы', attributes, relationships });
    assert.deepEqual((await api.get('shangPin/1/заказ')).data.attributes, attributes);
    assert.deepEqual(await api.ids(`zakazy/${id}/商品`), ['1']);
  },

  async 'column types'(api) {
    const { grid, documents, ...writable } = SAMPLE;
    for (const attributes of [{ grid }, { documents }])
      await api.expect(403, 'POST', 'samples', { type: 'samples', attributes });
    for (const [name, value] of Object.entries(writable)) {
      const created = await api.post('samples', { type: 'samples', attributes: { [name]: value } });
      assertHas(created.attributes, { [name]: value });
    }
    const long = { endless: 'x'.repeat(300), exact: '1.234567890123456788', nickname: 'cy' };
    const id = '00000000-0000-4000-8000-000000000001';
    assertHas((await api.patch(`samples/${id}`, { type: 'samples', id, attributes: long })).attributes, long);
  },

  async 'values that the column does not take'(api) {
    const wrong = {
      mood: 'cross',
      moods: ['cross'],
      feeling: 'cross',
      size: 'huge',
      code: 'toolong',
      small: 40000,
    };
    const { errors } = await api.expect(422, 'POST', 'samples', { type: 'samples', attributes: wrong });
    assert.deepEqual(
      errors.map(({ source }) => source.pointer.split('/')[3]).sort(),
      Object.keys(wrong).sort(),
    );
    for (const attributes of [{ nickname: 'root' }, { address: 'nowhere' }, { code: 'a' }, { markup: '<a' }])
      await api.expect(422, 'POST', 'samples', { type: 'samples', attributes });
  },

  async 'defaults, identities and generated columns'(api) {
    const relationships = { buyerUser: one('users', '2') };
    const { id, attributes } = await api.post('orderItems', {
      type: 'orderItems',
      attributes: { unitPrice: '2.50' },
      relationships,
    });
    assertHas(attributes, { count: 1, total: '2.50', serial: '2' });
    const item = { type: 'orderItems', id };
    assert.equal(
      (await api.patch(`orderItems/${id}`, { ...item, attributes: { count: 2 } })).attributes.total,
      '5.00',
    );
    await api.expect(403, 'PATCH', `orderItems/${id}`, { ...item, attributes: { total: '1' } });
  },

  async 'keys that the client gives'(api) {
    await api.post('countries', {
      type: 'countries',
      id: 'FR',
      attributes: { name: 'France', isoNumber: 250 },
    });
    await api.post('vouchers', { type: 'vouchers', id: 'HALF' });
    await api.post('diaries', {
      type: 'diaries',
      id: '9',
      relationships: { mood: one('moodColours', 'happy') },
    });
    const city = await api.post('cities', {
      type: 'cities',
      attributes: { name: 'Lyon' },
      relationships: {
        country: one('countries', 'FR'),
        relatedCountry: one('countries', 'JP'),
        tags: many('tags', '2'),
      },
    });
    assert.equal(city.id, 'FR~Lyon');
    assert.deepEqual(await api.ids('cities/FR~Lyon/relatedCountry'), ['JP']);
    await api.expect(204, 'PATCH', 'streets/1/relationships/city', { type: 'cities', id: city.id });
    assert.deepEqual(await api.ids('tags/2/cities?include=streets'), [city.id]);
    assert.deepEqual(await api.ids('cities/FR~Lyon/streets'), ['1']);
    assert.equal(
      (await api.post('profiles', { type: 'profiles', relationships: { user: one('users', '2') } })).id,
      '2',
    );
    const reading = await api.post('readings', { type: 'readings', attributes: { day: '2030-01-01' } });
    assert.equal(reading.id, '2~2030-01-01');
  },

  async 'a row with odd values is copied'(api) {
    const { attributes } = (await api.get('parcels/1')).data;
    assert.deepEqual(attributes, {
      sizeValue: '1.50',
      label: null,
      codes: [2 ** 53],
      weights: [1, null],
      due: null,
    });
    const relationships = { size: one('sizes', '1.5'), tenant: one('tenants', '1') };
    assert.deepEqual(
      (await api.post('parcels', { type: 'parcels', attributes, relationships })).attributes,
      attributes,
    );
    assert.equal((await api.post('sizes', { type: 'sizes', id: '2' })).id, '2');
  },

  async 'a link that shares a column with the key'(api) {
    const relationships = { tenant: one('tenants', '1'), project: one('projects', '1~2') };
    const { id } = await api.post('tasks', { type: 'tasks', attributes: { taskId: 3 }, relationships });
    assert.deepEqual(await api.ids('projects/1~2/tasks'), [id]);
    await api.expect(204, 'PATCH', `tasks/${id}/relationships/project`, null);
    assert.deepEqual(await api.ids(`tasks/${id}/project`), []);
  },

  async pivots(api) {
    for (const [path, type, id] of [
      ['users/2/relationships/tags', 'tags', '1'],
      ['users/1/relationships/followees', 'users', '2'],
      ['tags/1/relationships/properties', 'properties', '1'],
      ['countries/NL/relationships/tags', 'salesTags', '1'],
    ]) {
      await api.expect(204, 'POST', path, [{ type, id }]);
      assert.deepEqual(await api.ids(path), [id]);
      await api.expect(204, 'DELETE', path, [{ type, id }]);
      assert.deepEqual(await api.ids(path), []);
    }
    const relationships = { user: one('users', '2'), tenant: one('tenants', '1') };
    await api.post('memberships', { type: 'memberships', attributes: { role: 'guest' }, relationships });
    await api.expect(204, 'DELETE', 'memberships/2~1');
  },

  async 'tables with quotes and spaces in their names'(api) {
    const { id } = await api.post('sayHis', { type: 'sayHis' });
    await api.post('myTables', { type: 'myTables', relationships: { sayHi: one('sayHis', id) } });
    assert.deepEqual(await api.ids(`sayHis/${id}/myTables`), ['2']);
  },
};
