//go:build never

// Package genproto keeps a recent google.golang.org/genproto in go.mod. cockroachdb/errors requires one
// from before googleapis/api and googleapis/rpc left it, which can make their imports ambiguous in a user's module.
package genproto

import _ "google.golang.org/genproto/protobuf/field_mask"
