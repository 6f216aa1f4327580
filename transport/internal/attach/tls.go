package attach

import (
	"crypto/tls"
	"net"

	"github.com/cockroachdb/errors"
)

// RefusesTLS reports whether err is one side of a TLS handshake refusing the other.
func RefusesTLS(err error) bool {
	var unverified *tls.CertificateVerificationError
	var op *net.OpError
	// crypto/tls has no exported type for an alert from the other side.
	return errors.As(err, &unverified) || errors.As(err, &op) && op.Op == "remote error"
}
