MODULES  := . bench e2e
PACKAGES := ./... ./bench/... ./e2e/...
BIN      := $(CURDIR)/.cache/bin
SEEDS    ?= 100000
FUZZTIME ?= 30s
FUZZ     ?= .

.DEFAULT_GOAL := build
.PHONY: help build test e2e e2e-long e2e-jaeger sim sim-rules fuzz soak bench api lint vet generate dist

help: ## This list
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## /{printf "  make %-11s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

build: ## The three commands, in .cache/bin
	go build -o $(BIN)/ ./cmd/...

test: ## Unit, scenario and simulator tests, and a smoke of the benchmarks
	go test -race -timeout 15m ./... ./bench/...

e2e: ## Real processes under faults
	cd e2e && go test -count=1 -timeout 20m ./...

e2e-long: ## The same, with over 100 kills of homes
	cd e2e && E2E_SIZE=long go test -count=1 -timeout 45m ./...

e2e-jaeger: $(BIN)/jaeger ## Spans and links, through a real Jaeger
	cd e2e && JAEGER=$(BIN)/jaeger go test -count=1 -tags jaeger ./jaeger/

sim: ## The simulator, on SEEDS seeds
	go test -count=1 -timeout 2h -v ./internal/test/sim -run TestSeeds -seeds $(SEEDS)

sim-rules: ## Show that the simulator catches the removal of each failure rule
	go test -count=1 -timeout 2h -v ./internal/test/sim -run TestEachRuleIsNeeded -rules -seeds $(SEEDS)

# Go fuzzes one target at a time, and by default stops for up to a minute to shrink each new input.
fuzz: ## Each fuzz target for FUZZTIME, or those whose path or name matches FUZZ
	@targets=$$(git grep --untracked -Eo '^func Fuzz[A-Za-z0-9_]*' -- '*_test.go' | sed 's|/[^/]*:func |:|' | grep -E '$(FUZZ)') || \
		{ echo 'no fuzz target matches $(FUZZ)' >&2; exit 1; }; \
	for t in $$targets; do \
		echo "$$t"; \
		go test -run '^$$' -fuzz "^$${t#*:}\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 100x "./$${t%:*}" || exit 1; \
	done

soak: ## Check that memory is flat over 1,000,000 transactions
	go test -count=1 -timeout 30m -v ./internal/test/scenario -run TestMemoryIsFlat -soak

bench: ## Measure the targets, and rewrite docs/figures.md
	go run ./bench targets --out docs/figures.md

api: $(BIN)/api ## Check that the exported API does not break the last release's
	$(BIN)/api . tools/api/baseline.txt
	scripts/check-outside
	cd tools/api && GOWORK=off go test .

lint: $(BIN)/golangci-lint ## golangci-lint on all code
	for m in $(MODULES); do (cd $$m && $(BIN)/golangci-lint run --build-tags jaeger ./...) || exit 1; done
	cd tools/api && GOWORK=off $(BIN)/golangci-lint run

vet: build ## go vet on all code, and supremavet on the examples and built-in types
	go vet -tags jaeger $(PACKAGES)
	go vet -vettool=$(BIN)/supremavet ./examples/... ./objects/builtin/...

generate: ## Stubs and encoders
	go generate $(PACKAGES)

dist: ## Archives and checksums for Linux, macOS and Windows, in dist/
	scripts/dist

# The tools are pinned in modules of their own, outside the workspace.
$(BIN)/api: tools/api/go.mod tools/api/go.sum $(wildcard tools/api/*.go)
	cd tools/api && GOWORK=off go build -o $@ .

$(BIN)/golangci-lint: tools/lint/go.mod tools/lint/go.sum
	cd tools/lint && GOWORK=off go build -o $@ github.com/golangci/golangci-lint/v2/cmd/golangci-lint

$(BIN)/jaeger: tools/jaeger/go.mod tools/jaeger/go.sum
	cd tools/jaeger && GOWORK=off go build -o $@ github.com/jaegertracing/jaeger/cmd/jaeger
