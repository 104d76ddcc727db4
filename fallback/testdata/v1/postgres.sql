SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.factorlock_meta (
    only_row boolean DEFAULT true NOT NULL,
    version integer NOT NULL,
    state text NOT NULL,
    CONSTRAINT factorlock_meta_only_row_check CHECK (only_row)
);
CREATE TABLE public.factorlock_records (
    id text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL,
    dn text NOT NULL,
    record text NOT NULL
);
COPY public.factorlock_meta (only_row, version, state) FROM stdin;
t	1	in_use
\.
COPY public.factorlock_records (id, name, dn, record) FROM stdin;
5f0c1f6e-8a57-4b0e-9d53-0c6f3c1d2a01	alice	uid=alice,ou=people,dc=example,dc=test	{"format":"factorlock","version":1,"counters":{"PASSWORD":{"failures":2,"consecutive":2,"last":"2000-01-01T00:00:00Z"}},"writes":["kQ3v_1aZ"]}
eb2bf6c4-512d-447f-8aa0-cf2499f6980f	zoë	CN=Zoë\\, Z,CN=Users,DC=example,DC=test	{"format":"factorlock","version":1,"admin_lock":{"since":"1999-12-31T13:00:00Z","by":"helpdesk","note":"laptop \\"lost\\""},"writes":["R5nUd0qs"]}
\.
ALTER TABLE ONLY public.factorlock_meta
    ADD CONSTRAINT factorlock_meta_pkey PRIMARY KEY (only_row);
ALTER TABLE ONLY public.factorlock_records
    ADD CONSTRAINT factorlock_records_pkey PRIMARY KEY (id);
