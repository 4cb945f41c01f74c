DROP DATABASE IF EXISTS shop;
CREATE DATABASE shop;
GRANT ALL ON shop.* TO shop@'%' IDENTIFIED BY 'shop-password';
USE shop;

CREATE TABLE kinds (
  id INT PRIMARY KEY, tiny TINYINT, small SMALLINT UNSIGNED, medium MEDIUMINT, big BIGINT, huge BIGINT UNSIGNED,
  padded INT(6) ZEROFILL, exact DECIMAL(30, 10), single FLOAT, twice DOUBLE, bits BIT(12), flag BOOLEAN,
  day DATE, span TIME(3), moment DATETIME(6), stamp TIMESTAMP(2) NULL, era YEAR,
  code CHAR(4), label VARCHAR(40), western VARCHAR(10) CHARACTER SET latin1, story MEDIUMTEXT,
  fixed BINARY(4), raw VARBINARY(8), picture BLOB, size ENUM('S', 'M', 'L'), tags SET('a', 'b', 'c'),
  document JSON, place POINT, address INET6, token UUID
);
INSERT INTO kinds VALUES
  (1, -128, 65535, -8388608, -9223372036854775808, 18446744073709551615,
   42, -12345678901234567890.0123456789, 1.5, 2.718281828459045, b'101000000001', TRUE,
   '2024-02-29', '-100:59:59.125', '1999-12-31 23:59:59.999999', '2030-01-19 03:14:07.25', 2155,
   'ab', 'Ægir 海燕 🌊', 'café', REPEAT('line\n', 20000),
   x'00FBFEFF', x'FF00', x'FE000A0D27', 'M', 'a,c',
   '{"k": [1, null]}', POINT(1, 2), '2001:db8::1', '123e4567-e89b-12d3-a456-426655440000'),
  (2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, FALSE, '1000-01-01', '00:00:00', '2000-01-01', '2000-01-01', 1901,
   '', '', '', '', '', '', '', 'S', '', '{}', POINT(0, 0), '::', '00000000-0000-0000-0000-000000000000');
INSERT INTO kinds (id) VALUES (3);

CREATE TABLE items (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(40) UNIQUE, note VARCHAR(40));
INSERT INTO items (name) VALUES ('anchor'), ('buoy');
CREATE TABLE history (name VARCHAR(40));
CREATE TRIGGER remember AFTER DELETE ON items FOR EACH ROW INSERT INTO history VALUES (OLD.name);
CREATE VIEW names AS SELECT GROUP_CONCAT(name ORDER BY id SEPARATOR '+') AS list FROM items;
