// Package testkit holds what the tests of several transports need.
package testkit

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// An Identity is a self-signed certificate for 127.0.0.1, good for a server and for a client.
type Identity struct {
	Certificates []tls.Certificate
	Pool         *x509.CertPool // trusts this identity alone
}

// NewIdentity makes an Identity that no other trusts.
func NewIdentity(t testing.TB) Identity {
	t.Helper()
	public, private, err := ed25519.GenerateKey(rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{
		NotBefore:   time.Now().Add(-time.Hour),
		NotAfter:    time.Now().Add(time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	template.Subject.CommonName = rand.Text()
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	require.NoError(t, err)
	leaf, err := x509.ParseCertificate(der)
	require.NoError(t, err)
	id := Identity{Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}}, Pool: x509.NewCertPool()}
	id.Pool.AddCert(leaf)
	return id
}

// Mutual presents the identity and demands it of the other side, as server or client.
func (id Identity) Mutual() *tls.Config {
	return &tls.Config{Certificates: id.Certificates, RootCAs: id.Pool, ClientCAs: id.Pool, ClientAuth: tls.RequireAndVerifyClientCert}
}

// Server presents the identity and asks for none.
func (id Identity) Server() *tls.Config { return &tls.Config{Certificates: id.Certificates} }

// Client trusts the identity and presents none.
func (id Identity) Client() *tls.Config { return &tls.Config{RootCAs: id.Pool} }
