// Package network joins test servers to their clients, by loopback or by pipes.
package network

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"sync"
)

// Network uses loopback without TLS by default.
type Network struct {
	// InMemory uses pipes, which work in a testing/synctest bubble.
	InMemory bool
	// TLS serves HTTP/2 over TLS.
	TLS bool

	pipes sync.Map // of *pipeListener, by host
}

// Serve starts a server. It has the name host only in memory.
func (n *Network) Serve(host string, handler http.HandlerFunc) *httptest.Server {
	var server *httptest.Server
	if n.InMemory {
		listener := &pipeListener{host: host, conns: make(chan net.Conn), closed: make(chan struct{})}
		n.pipes.Store(host, listener)
		server = &httptest.Server{Listener: listener, Config: &http.Server{Handler: handler}}
	} else {
		server = httptest.NewUnstartedServer(handler)
	}
	// A client that hangs up in mid-handshake is part of a test, not news.
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if server.EnableHTTP2 = n.TLS; n.TLS {
		server.StartTLS()
	} else {
		server.Start()
	}
	return server
}

// Client reaches all servers of the network, and trusts the certificate that they share.
func (n *Network) Client(server *httptest.Server) *http.Client {
	transport := &http.Transport{ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 64}
	if n.InMemory {
		transport.DialContext = n.dial
	}
	if n.TLS {
		transport.TLSClientConfig = &tls.Config{RootCAs: rootsFor(server)}
	}
	return &http.Client{Transport: transport}
}

func rootsFor(server *httptest.Server) *x509.CertPool {
	roots := x509.NewCertPool()
	if certificate := server.Certificate(); certificate != nil {
		roots.AddCert(certificate)
	}
	return roots
}

// HookTransport is for one delivery. It uses no proxy and stays on this machine,
// so that a program under test cannot post made-up events to a real receiver.
func (n *Network) HookTransport(server *httptest.Server, verify bool) *http.Transport {
	transport := &http.Transport{
		DialContext: n.dial, DisableKeepAlives: true,
		TLSClientConfig: &tls.Config{RootCAs: rootsFor(server), InsecureSkipVerify: !verify},
	}
	if !n.InMemory {
		transport.DialContext = loopbackOnly(new(net.Dialer).DialContext)
	}
	return transport
}

type dialFunc = func(ctx context.Context, protocol, address string) (net.Conn, error)

// loopbackOnly refuses any other name without looking it up.
func loopbackOnly(dial dialFunc) dialFunc {
	return func(ctx context.Context, protocol, address string) (net.Conn, error) {
		if host, _, _ := net.SplitHostPort(address); host != "localhost" && !net.ParseIP(host).IsLoopback() {
			return nil, fmt.Errorf("gitlabcitest delivers to loopback addresses only, not to %s", host)
		}
		return dial(ctx, protocol, address)
	}
}

func (n *Network) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	host, _, _ := net.SplitHostPort(address)
	stored, _ := n.pipes.Load(host)
	if listener, ok := stored.(*pipeListener); ok {
		near, far := net.Pipe()
		select {
		case listener.conns <- far:
			return near, nil
		case <-listener.closed:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return nil, &net.OpError{Op: "dial", Net: protocol, Err: net.ErrClosed}
}

// pipeListener is a listener and its own address.
type pipeListener struct {
	host   string
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func (l *pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *pipeListener) Close() error {
	l.once.Do(func() { close(l.closed) })
	return nil
}

func (l *pipeListener) Addr() net.Addr  { return l }
func (l *pipeListener) Network() string { return "pipe" }
func (l *pipeListener) String() string  { return l.host }
