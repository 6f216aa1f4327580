-- Each takes its hottest lock last, and all take theirs in one order, so read committed keeps the data consistent.

CREATE FUNCTION new_order(w_ int, d_ int, c_ int, now_ bigint, all_local_ bool, items int[], suppliers int[], quantities int[], by_item int[])
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
	n int; o_ int; district_tax int; found_ record; buyer record;
	amounts bigint[] := array_fill(0, ARRAY[cardinality(items)]);
	labels_ text[] := array_fill(''::text, ARRAY[cardinality(items)]);
	total bigint := 0;
BEGIN
	SELECT discount, last, credit, tax INTO buyer FROM customer JOIN warehouse USING (w) WHERE w = w_ AND d = d_ AND c = c_;
	FOREACH n IN ARRAY by_item LOOP
		UPDATE stock s SET quantity = s.quantity - quantities[n] + CASE WHEN s.quantity - quantities[n] < 10 THEN 91 ELSE 0 END,
			ytd = s.ytd + quantities[n], orders = s.orders + 1, remote = s.remote + (suppliers[n] <> w_)::int
		FROM item i, stock_text t
		WHERE s.w = suppliers[n] AND s.item = items[n] AND i.item = items[n] AND t.w = suppliers[n] AND t.item = items[n]
		RETURNING s.quantity, i.price, i.name, t.labels[d_] AS label, i.data LIKE '%ORIGINAL%' AND t.data LIKE '%ORIGINAL%' AS brand INTO found_;
		IF NOT FOUND THEN
			RAISE 'item number is not valid';
		END IF;
		amounts[n] := found_.price * quantities[n];
		labels_[n] := found_.label;
		total := total + amounts[n];
	END LOOP;
	UPDATE district SET next_order = next_order + 1 WHERE w = w_ AND d = d_ RETURNING next_order - 1, tax INTO o_, district_tax;
	INSERT INTO orders VALUES (w_, d_, o_, c_, 0, cardinality(items), now_, all_local_);
	INSERT INTO new_order VALUES (w_, d_, o_);
	INSERT INTO order_line SELECT w_, d_, o_, l.n, l.item, l.supplier, l.quantity, l.amount, 0, l.label
		FROM unnest(items, suppliers, quantities, amounts, labels_) WITH ORDINALITY l(item, supplier, quantity, amount, label, n);
	RETURN total * (10000 - buyer.discount) * (10000 + buyer.tax + district_tax) / 100000000;
END $$;

CREATE FUNCTION find(w_ int, d_ int, last_ text) RETURNS int STABLE LANGUAGE plpgsql AS $$
DECLARE
	numbers int[] := ARRAY(SELECT c FROM customer WHERE w = w_ AND d = d_ AND last = last_ ORDER BY first);
BEGIN
	RETURN numbers[(cardinality(numbers) + 1) / 2];
END $$;

CREATE FUNCTION payment(w_ int, d_ int, payer_w int, payer_d int, c_ int, last_ text, amount_ bigint, now_ bigint)
RETURNS record LANGUAGE plpgsql AS $$
DECLARE
	payer record; inner_ record; outer_ record;
BEGIN
	IF c_ = 0 THEN
		c_ := find(payer_w, payer_d, last_);
	END IF;
	UPDATE customer SET balance = balance - amount_, ytd = ytd + amount_, payments = payments + 1,
		data = CASE WHEN credit = 'BC' THEN left(concat_ws(' ', c_, payer_d, payer_w, d_, w_, amount_, data), 500) ELSE data END
	WHERE w = payer_w AND d = payer_d AND c = c_
	RETURNING first, middle, last, street1, street2, city, state, zip, phone, since, credit, credit_limit, discount, balance,
		CASE WHEN credit = 'BC' THEN left(data, 200) END INTO payer;
	INSERT INTO history SELECT w_, d_, payer_w, payer_d, c_, now_, amount_, warehouse.name || '    ' || district.name
		FROM warehouse JOIN district USING (w) WHERE w = w_ AND d = d_;
	UPDATE district SET ytd = ytd + amount_ WHERE w = w_ AND d = d_ RETURNING name, street1, street2, city, state, zip INTO inner_;
	UPDATE warehouse SET ytd = ytd + amount_ WHERE w = w_ RETURNING name, street1, street2, city, state, zip INTO outer_;
	RETURN (payer, inner_, outer_);
END $$;

-- Being stable, it sees one snapshot.
CREATE FUNCTION order_status(w_ int, d_ int, c_ int, last_ text) RETURNS record STABLE LANGUAGE plpgsql AS $$
DECLARE
	buyer record; latest record;
BEGIN
	IF c_ = 0 THEN
		c_ := find(w_, d_, last_);
	END IF;
	SELECT first, middle, last, balance INTO buyer FROM customer WHERE w = w_ AND d = d_ AND c = c_;
	SELECT o, entered, carrier INTO latest FROM orders WHERE w = w_ AND d = d_ AND c = c_ ORDER BY o DESC LIMIT 1;
	RETURN (buyer, latest, ARRAY(SELECT (item, supplier, quantity, amount, delivered) FROM order_line WHERE w = w_ AND d = d_ AND o = latest.o));
END $$;

CREATE FUNCTION delivery(w_ int, carrier_ int, now_ bigint) RETURNS int LANGUAGE plpgsql AS $$
DECLARE
	o_ int; c_ int; total bigint; delivered_ int := 0;
BEGIN
	FOR d_ IN 1..10 LOOP
		DELETE FROM new_order WHERE w = w_ AND d = d_ AND o = (SELECT o FROM new_order WHERE w = w_ AND d = d_ ORDER BY o LIMIT 1 FOR UPDATE)
		RETURNING o INTO o_;
		CONTINUE WHEN NOT FOUND;
		UPDATE orders SET carrier = carrier_ WHERE w = w_ AND d = d_ AND o = o_ RETURNING c INTO c_;
		WITH lines AS (UPDATE order_line SET delivered = now_ WHERE w = w_ AND d = d_ AND o = o_ RETURNING amount)
		SELECT sum(amount) INTO total FROM lines;
		UPDATE customer SET balance = balance + total, deliveries = deliveries + 1 WHERE w = w_ AND d = d_ AND c = c_;
		delivered_ := delivered_ + 1;
	END LOOP;
	RETURN delivered_;
END $$;

CREATE FUNCTION stock_level(w_ int, d_ int, threshold int) RETURNS int STABLE LANGUAGE plpgsql AS $$
DECLARE
	next_ int := (SELECT next_order FROM district WHERE w = w_ AND d = d_);
	items int[] := ARRAY(SELECT item FROM order_line WHERE w = w_ AND d = d_ AND o >= next_ - 20 AND o < next_);
BEGIN
	RETURN (SELECT count(*) FROM stock WHERE w = w_ AND item = ANY (items) AND quantity < threshold);
END $$;
