import { Migration } from '@mikro-orm/migrations';
import { idempotencyTableSql } from 'jsonapi-for-nest';

/** The tables that the store adds to Chinook. */
export class StoreTables extends Migration {
  override up(): void {
    this.addSql(
      'create table if not exists event (id serial primary key, name varchar(80) not null, subject_id int not null)',
    );
    this
      .addSql(`create table if not exists subscription (id uuid primary key, email varchar(254) not null unique,
      referral_code varchar(255), created_at timestamptz not null)`);
    for (const statement of idempotencyTableSql()) this.addSql(statement);
  }
}
