package main

import (
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
)

// A processor stands in for a card processor. It does not look for repeats: each request is a charge.
type processor struct {
	mu      sync.Mutex
	charges []charge
	// refunded holds references, even of charges that have yet to arrive.
	refunded map[string]bool
}

type charge struct {
	reference, order string
	cents            int
}

func newProcessor() *processor { return &processor{refunded: map[string]bool{}} }

func (p *processor) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	reference := r.PostFormValue("reference")
	cents, err := strconv.Atoi(r.PostFormValue("cents"))
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case r.URL.Path == "/refund":
		p.refunded[reference] = true
	case r.URL.Path == "/charge" && err == nil:
		p.charges = append(p.charges, charge{reference, r.PostFormValue("order"), cents})
	default:
		w.WriteHeader(http.StatusBadRequest)
	}
}

// standing returns the charges that were not refunded, by order.
func (p *processor) standing() map[string][]charge {
	p.mu.Lock()
	defer p.mu.Unlock()
	byOrder := map[string][]charge{}
	for _, c := range p.charges {
		if !p.refunded[c.reference] {
			byOrder[c.order] = append(byOrder[c.order], c)
		}
	}
	return byOrder
}

func post(ctx context.Context, to string, form url.Values) (status int, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to, strings.NewReader(form.Encode()))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	return response.StatusCode, response.Body.Close()
}
