-- A schema that is hard to name and to map, with a few rows in every table.
create schema sales;
create schema "Odd Schema";
create type "Mood" as enum ('happy', 'it''s fine', 'very sad');
create type sales.stage as enum ('open', 'won');
create domain short_text as varchar(5);
create domain shorter_text as short_text check (length(value) > 1);
create domain quantity as integer not null default 1 check (value > 0);
create domain mood_domain as "Mood";

-- Reserved words, mixed case, and columns called type and id.
create table "user" (
  user_id serial primary key,
  id text,
  type text not null default 'member',
  "select" integer,
  "order" integer,
  "constructor" text,
  "__proto__" text,
  "toString" text,
  "null" text,
  user_name text,
  "userName" text,
  "Full Name" varchar(20),
  "2fa" boolean not null default false,
  "price ($)" numeric(6, 2),
  "it's ""quoted""" text,
  "back\slash" text,
  "#" integer,
  "v1.2" text,
  "active?" boolean,
  "known as" text,
  email text not null unique,
  password_hash text,
  parent_id integer references "user"
);
comment on table "user" is 'Someone who signs in. */ A comment may hold anything.';
comment on column "user".email is E'Where we write to.\nNever shown to others.';
insert into "user" (id, "select", "constructor", "__proto__", user_name, "userName", "Full Name", email, password_hash, parent_id)
values ('legacy-1', 7, 'c', 'p', 'snake', 'camel', 'Ann Lee', 'ann@example.com', 'hash', null),
  (null, null, null, null, null, null, 'Bo Chen', 'bo@example.com', null, 1);

update "user" set "v1.2" = 'dot', "active?" = true, "known as" = 'A' where user_id = 1;

create table "OrderItems" (
  "OrderItemID" integer generated always as identity primary key,
  "BuyerID" integer not null references "user",
  "SellerID" integer references "user",
  buyer text,
  "UnitPrice" numeric(8, 2) not null,
  "Count" quantity,
  "Total" numeric generated always as ("UnitPrice" * "Count") stored,
  "Serial" bigserial
);
insert into "OrderItems" ("BuyerID", "SellerID", buyer, "UnitPrice", "Count") values (1, 2, 'in person', 1.50, 3);

-- Names of classes that the files import, that JavaScript has, or that clash with each other.
create table property (id serial primary key, name text);
create table collection (id serial primary key, property_id integer references property);
create table entity (id serial primary key, collection_id integer references collection);
create table object (id serial primary key, entity_id integer references entity, made date);
create table date (id date primary key, object_id integer references object);
create table json (id serial primary key, date date references date);
create table operations (id serial primary key, json_id integer references json);
create table index (id serial primary key);
create table item (id serial primary key);
create table items (id serial primary key);
create table "Item" (id serial primary key);
create table "2024 sales" (id serial primary key, "index" integer references index);
create table "say ""hi""" ("the (key)" serial primary key, "it's" integer references item);
create table "Odd Schema"."My Table" ("My Key" serial primary key, "say (hi" integer references "say ""hi""");
insert into property (name) values ('first');
insert into collection (property_id) values (1);
insert into entity (collection_id) values (1);
insert into object (entity_id, made) values (1, '2024-02-29');
insert into date values ('2024-03-01', 1);
insert into json (date) values ('2024-03-01');
insert into operations (json_id) values (1);
insert into index default values;
insert into item default values;
insert into items default values;
insert into "Item" default values;
insert into "2024 sales" ("index") values (1);
insert into "say ""hi""" ("it's") values (1);
insert into "Odd Schema"."My Table" ("say (hi") values (1);

-- Other scripts.
create table "заказы" ("номер" serial primary key, "цена" numeric(6, 2), "дата" date, "теги" text[]);
create table "商品" (id serial primary key, "名前" text, "价格" bigint, "заказ" integer references "заказы");
create table "größen" (id serial primary key, "maß" text, "नाम" text, "नीम" text);
insert into "заказы" ("цена", "дата", "теги") values (9.90, '2024-01-02', '{a}');
insert into "商品" ("名前", "价格", "заказ") values ('茶', 5, 1);
insert into "größen" ("maß", "नाम", "नीम") values ('XL', 'one', 'two');

-- Types.
create table sample (
  id uuid primary key default gen_random_uuid(),
  mood "Mood" not null default 'happy',
  moods "Mood"[],
  feeling mood_domain,
  size varchar(10) check (size in ('small', 'large')),
  nickname varchar(10) check (nickname not in ('root', 'admin')),
  code shorter_text,
  tags text[] not null default '{}',
  scores integer[],
  amounts numeric(20, 2)[],
  moments timestamptz[],
  flags boolean[],
  grid integer[][],
  documents jsonb[],
  settings jsonb not null default '{}',
  raw json,
  small smallint,
  big bigint,
  exact numeric,
  ratio real,
  measure double precision,
  letters char(3),
  endless varchar,
  born date,
  seen timestamp,
  stamped timestamptz(3) not null default now(),
  opens time,
  lasts interval,
  bytes bytea,
  address inet,
  place point,
  span int4range,
  words tsvector,
  markup xml,
  cost money,
  bits bit(3)
);
insert into sample values (
  '00000000-0000-4000-8000-000000000001', 'it''s fine', '{happy,"very sad"}', 'happy', 'small', 'bob', 'abc',
  '{a,"b,c"}', '{1,2}', '{123456789012345678.91}', '{2024-01-02T03:04:05Z}', '{t,f}', '{{1,2},{3,4}}', array['{"a": 1}'::jsonb],
  '{"a": [1]}', '[1]', 1, 9007199254740993, 1.234567890123456789, 0.5, 0.25, 'abc', 'any', '2000-01-31',
  '2024-01-02 03:04:05', '2024-01-02T03:04:05.678Z', '09:30', '1 day 2 hours', '\x0102', '10.0.0.1', '(1,2)', '[1,5)',
  'cat', '<a/>', 1.5, '101'
);

-- Keys.
create table country (code char(2) primary key, name text not null, iso_number integer not null unique);
create table city (
  country_code char(2) references country,
  name text,
  country_number integer references country (iso_number),
  primary key (country_code, name)
);
create table street (
  id bigserial primary key,
  city_name text not null,
  city_country char(2) not null,
  foreign key (city_name, city_country) references city (name, country_code)
);
create table mood_colour (mood "Mood" primary key, colour text);
create table diary (id integer primary key, mood "Mood" references mood_colour);
create table profile (user_id integer primary key references "user", bio text);
create table avatar (id serial primary key, profile_id integer not null unique references profile);
create table voucher (code text not null unique, amount integer);
create table loop (id integer primary key references loop);
insert into country values ('NL', 'Netherlands', 528), ('JP', 'Japan', 392);
insert into city values ('NL', 'Delft', 528), ('JP', 'Nara', null);
insert into street (city_name, city_country) values ('Delft', 'NL');
insert into mood_colour values ('happy', 'yellow'), ('very sad', 'blue');
insert into diary values (1, 'happy'), (2, 'very sad');
insert into profile values (1, 'Hello');
insert into avatar (profile_id) values (1);
insert into voucher values ('FREE', 5);
insert into loop values (1);

-- Keys that share a column.
create table tenant (id serial primary key);
create table project (tenant_id integer references tenant, id integer, primary key (tenant_id, id));
create table task (
  tenant_id integer references tenant,
  id integer,
  project_id integer,
  primary key (tenant_id, id),
  foreign key (tenant_id, project_id) references project
);
insert into tenant values (default), (default);
insert into project values (1, 1), (1, 2), (2, 1);
insert into task values (1, 1, 1), (1, 2, null), (2, 1, 1);

-- Pivots: with a key, without one, with a row number, to itself, to a composite key, and with more columns.
create table tag (id serial primary key, label text not null);
create table user_tag (user_id integer references "user", tag_id integer references tag, primary key (user_id, tag_id));
create table "_TagToUser" ("A" integer not null references tag, "B" integer not null references "user");
create table property_tags (
  id serial primary key,
  property_id integer not null references property,
  tag_id integer not null references tag,
  unique (property_id, tag_id)
);
create table follows (
  follower_id integer references "user",
  followee_id integer references "user",
  primary key (follower_id, followee_id)
);
create table city_tag (
  tag_id integer references tag,
  city_name text,
  city_country char(2),
  primary key (tag_id, city_name, city_country),
  foreign key (city_name, city_country) references city (name, country_code)
);
create table membership (
  user_id integer references "user",
  tenant_id integer references tenant,
  role text not null,
  primary key (user_id, tenant_id)
);
insert into tag (label) values ('red'), ('green');
insert into user_tag values (1, 1);
insert into "_TagToUser" values (2, 1);
insert into property_tags (property_id, tag_id) values (1, 2);
insert into follows values (2, 1);
insert into city_tag values (1, 'Delft', 'NL');
insert into membership values (1, 1, 'owner');

-- Another schema, with a table whose name the first has too.
create table sales.tag (id serial primary key, stage sales.stage not null, owner_id integer references public."user");
create table sales.tag_country (
  tag_id integer references sales.tag,
  country_code char(2) references public.country,
  primary key (tag_id, country_code)
);
insert into sales.tag (stage, owner_id) values ('won', 2);
insert into sales.tag_country values (1, 'JP');

-- Partitions and inheritance.
create table reading (id serial, day date, user_id integer references "user", primary key (id, day)) partition by range (day);
create table reading_2024 partition of reading for values from ('2024-01-01') to ('2025-01-01');
create table reading_rest partition of reading default;
create table vehicle (id serial primary key, wheels integer);
create table truck (load integer, primary key (id)) inherits (vehicle);
insert into reading (day, user_id) values ('2024-05-05', 1);
insert into truck (wheels, load) values (6, 10);

-- Views, and tables with no key or with one that cannot be an id.
create table audit_log (at timestamptz, message text, token text unique, user_id integer references "user");
create table note (id serial primary key, log_ref text references audit_log (token));
create table nickname (user_id integer unique references "user", name text);
create table seat (tenant_id integer references tenant, place text, unique (tenant_id, place));
create table lookup (question jsonb primary key, answer integer);
create table no_columns ();
create table "dotted.name?" (id serial primary key, tag_id integer references tag);
create view user_emails as select user_id, email, password_hash as proof from "user";
create view sample_copy as select * from sample;
create materialized view tag_counts as select count(*) from tag;
create materialized view tag_labels as select id, label from tag;
create unique index on tag_labels (id);
insert into audit_log values ('2024-01-01Z', 'in', null, 1), ('2024-01-01Z', 'in', 'a', 1), (null, null, null, null);
insert into nickname values (1, 'Annie');
insert into seat values (1, 'a'), (1, 'b');
insert into lookup values ('{"a": 1}', 42);
insert into no_columns default values;
insert into "dotted.name?" (tag_id) values (1);

-- Values and links that only the rows or the fine print tell of.
create table size (value numeric primary key default 0);
create table parcel (
  id serial primary key,
  size_value numeric references size,
  tenant_id integer not null,
  label jsonb not null,
  codes jsonb,
  weights integer[],
  due timestamptz not null default 'infinity'
);
insert into size values (1.5);
insert into parcel (size_value, tenant_id, label, codes, weights) values (1.50, 9, 'null', '[9007199254740993]', '{1,NULL}');
alter table parcel add foreign key (tenant_id) references tenant not valid;
create table visit (id serial, day date, userid integer, primary key (id, day)) partition by range (day);
create table visit_rest partition of visit default;
alter table visit_rest add foreign key (userid) references "user";
insert into visit (day, userid) values ('2024-01-01', 2);

-- What is no resource.
create table api_token (token text primary key);
create table mikro_orm_migrations (id serial primary key, name text);
create table _prisma_migrations (id text primary key);
create table flyway_schema_history (installed_rank integer primary key);
insert into note default values;
