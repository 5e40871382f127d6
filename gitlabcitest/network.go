package gitlabcitest

import (
	"context"
	"crypto/tls"
	"crypto/x509"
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
	pipes  map[string]*pipeListener // by host
}

func newNetwork(c config) *network { return &network{config: c, pipes: map[string]*pipeListener{}} }

func (n *network) serve(host string, handler http.HandlerFunc) *httptest.Server {
	var server *httptest.Server
	if n.config.inMemory {
		n.pipes[host] = &pipeListener{host: host, conns: make(chan net.Conn), closed: make(chan struct{})}
		server = &httptest.Server{Listener: n.pipes[host], Config: &http.Server{Handler: handler}}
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
		transport.TLSClientConfig = &tls.Config{RootCAs: x509.NewCertPool()}
		transport.TLSClientConfig.RootCAs.AddCert(server.Certificate())
	}
	return &http.Client{Transport: transport}
}

func (n *network) dial(ctx context.Context, protocol, address string) (net.Conn, error) {
	host, _, _ := net.SplitHostPort(address)
	if listener := n.pipes[host]; listener != nil {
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
