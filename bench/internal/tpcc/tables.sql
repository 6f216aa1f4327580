-- Stock is split as it is for Suprema. Room in each page keeps updates off the indexes.
CREATE TABLE warehouse (w int PRIMARY KEY, tax int, ytd bigint, name text,
	street1 text, street2 text, city text, state text, zip text) WITH (fillfactor = 10);
CREATE TABLE district (w int, d int, tax int, next_order int, ytd bigint, name text,
	street1 text, street2 text, city text, state text, zip text, PRIMARY KEY (w, d)) WITH (fillfactor = 10);
CREATE TABLE customer (w int, d int, c int, discount int, payments int, deliveries int, balance bigint, ytd bigint,
	since bigint, credit_limit bigint, first text, middle text, last text, phone text, credit text, data text,
	street1 text, street2 text, city text, state text, zip text, PRIMARY KEY (w, d, c)) WITH (fillfactor = 75);
CREATE INDEX ON customer (w, d, last, first) INCLUDE (c);
CREATE TABLE history (w int, d int, customer_w int, customer_d int, c int, paid bigint, amount bigint, data text);
CREATE TABLE orders (w int, d int, o int, c int, carrier int, line_count int, entered bigint, all_local bool,
	PRIMARY KEY (w, d, o)) WITH (fillfactor = 85);
CREATE INDEX ON orders (w, d, c, o);
CREATE TABLE new_order (w int, d int, o int, PRIMARY KEY (w, d, o));
CREATE TABLE order_line (w int, d int, o int, line int, item int, supplier int, quantity int, amount bigint, delivered bigint, label text,
	PRIMARY KEY (w, d, o, line)) WITH (fillfactor = 85);
CREATE TABLE item (item int PRIMARY KEY, image int, price bigint, name text, data text);
CREATE TABLE stock (w int, item int, quantity int, ytd int, orders int, remote int, PRIMARY KEY (w, item)) WITH (fillfactor = 80);
CREATE TABLE stock_text (w int, item int, data text, labels text[], PRIMARY KEY (w, item));
