// The ready-made requests. Each works on the demo rows and on a real Chinook database.
export const REQUESTS = [
  {
    title: 'Filter',
    about: 'Filters and sorts reach across relationships, and become one SQL statement.',
    url: "/api/tracks?filter=and(greaterThan(milliseconds,'200000'),equals(genre.name,'Rock'))&sort=-milliseconds&fields[tracks]=name,milliseconds,unitPrice",
  },
  {
    title: 'Include',
    about: 'Related resources come in the same answer, under the same rules. Try another caller.',
    url: '/api/invoices?include=customer,lines&fields[invoices]=total,customer,lines&fields[customers]=email',
  },
  {
    title: 'Summary',
    about: 'The database adds up only the rows that this caller may see. Try another caller.',
    url: '/api/invoiceLines?summaryOf=sum(unitPrice),count()&groupBy=track.name&sort=-sum(unitPrice)',
  },
  {
    title: 'Hidden fields',
    about: "Only an admin gets an employee's birth date, and a customer sees only their own rep.",
    url: '/api/employees?fields[employees]=lastName,title,birthDate',
  },
  {
    title: 'Refused write',
    about: 'Only an admin may add an employee. Anyone else gets a 403, and nothing is stored.',
    method: 'POST',
    url: '/api/employees',
    body: { data: { type: 'employees', attributes: { firstName: 'New', lastName: 'Boss' } } },
  },
  {
    title: 'Invalid write',
    about: 'Validation reports every fault at once, and points at each field.',
    method: 'POST',
    url: '/api/albums',
    body: { data: { type: 'albums', attributes: { title: '' } } },
  },
  {
    title: 'Checkout',
    about:
      'A customer buys a track: an invoice and its lines in one transaction. Then see the summary again.',
    method: 'POST',
    url: '/api/checkouts?include=invoice.lines',
    body: { data: { type: 'checkouts', relationships: { tracks: { data: [{ type: 'tracks', id: '5' }] } } } },
  },
];
