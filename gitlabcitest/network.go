package gitlabcitest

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

// network joins the servers to their clients, by loopback or by pipes.
type network struct {
	config config
	pipes  sync.Map // of *pipeListener, by host
}

func (n *network) serve(host string, handler http.HandlerFunc) *httptest.Server {
	var server *httptest.Server
	if n.config.inMemory {
		listener := &pipeListener{host: host, conns: make(chan net.Conn), closed: make(chan struct{})}
		n.pipes.Store(host, listener)
		server = &httptest.Server{Listener: listener, Config: &http.Server{Handler: handler}}
	} else {
		server = httptest.NewUnstartedServer(handler)
	}
	// A client that hangs up in mid-handshake is part of a test, not news.
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if server.EnableHTTP2 = n.config.tls; n.config.tls {
		server.StartTLS()
	} else {
		server.Start()
	}
	return server
}

func (n *network) client(server *httptest.Server) *http.Client {
	transport := &http.Transport{ForceAttemptHTTP2: true, MaxIdleConnsPerHost: 64}
	if n.config.inMemory {
		transport.DialContext = n.dial
	}
	if n.config.tls {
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

// hookTransport is for one delivery. It uses no proxy and stays on this machine,
// so that a program under test cannot post made-up events to a real receiver.
func (n *network) hookTransport(server *httptest.Server, verify bool) *http.Transport {
	transport := &http.Transport{
		DialContext: n.dial, DisableKeepAlives: true,
		TLSClientConfig: &tls.Config{RootCAs: rootsFor(server), InsecureSkipVerify: !verify},
	}
	if !n.config.inMemory {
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

func (n *network) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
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
