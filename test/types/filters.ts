import { filters } from 'jsonapi-for-nest';
import { Book } from '../support/bookshop.js';

const where = filters(Book);

where.equals('author.mentor.name', 'Author A');
// @ts-expect-error there is no such path
where.equals('author.nmae', 'Author A');
// @ts-expect-error the value is no number
where.greaterThan('pages', '100');
