package soak

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gitlabci/gitlabci/internal/sharedtest"
	"github.com/gitlabci/gitlabci/internal/transport/h2test"
)

func (s *soak) dial(x context.Context, network, address string) (net.Conn, error) {
	own := s.server.Load().HTTPClient().Transport.(*http.Transport)
	conn, err := own.DialContext(x, network, address)
	if err != nil {
		return nil, err
	}
	if s.front != nil {
		trust := own.TLSClientConfig.Clone()
		trust.ServerName, trust.NextProtos = "example.com", []string{"h2"}
		trust.ClientSessionCache = s.pool.TLSClientConfig.ClientSessionCache
		near, far := net.Pipe()
		go s.relay(tls.Server(far, s.front), tls.Client(conn, trust))
		conn = near
	}
	return countedConn{conn, countUntilClosed(&s.connections, conn)}, nil
}

// soakLinger is how long the proxy keeps a retired connection for the requests under way.
const soakLinger = 2 * time.Minute

// relay passes HTTP/2 frames on, like a proxy that now and then retires its
// connection. It declines the request that has just come, and all that follow.
func (s *soak) relay(client, server *tls.Conn) {
	// A pipe has no buffer, so both ends could wait for each other without this queue.
	replies := make(chan h2test.Frame, 1024)
	var relaying sync.WaitGroup
	hangUp := func() { _, _ = client.NetConn().Close(), server.NetConn().Close() }
	defer close(replies)
	defer relaying.Wait()
	defer hangUp()
	go func() {
		for f := range replies {
			f.Send(client)
		}
	}()

	_, _ = io.CopyN(server, client, int64(len(h2test.Preface)))
	settings, _ := h2test.ReadFrame(server)
	replies <- settings // They must be the first frame that the client reads.
	relaying.Go(func() {
		defer hangUp()
		for f, err := h2test.ReadFrame(server); err == nil; f, err = h2test.ReadFrame(server) {
			replies <- f
		}
	})
	var last uint32
	retired := false
	for f, err := h2test.ReadFrame(client); err == nil; f, err = h2test.ReadFrame(client) {
		if f.Kind == h2test.Headers && !retired {
			if retired = s.roll(12) == 0; !retired {
				last = f.Stream
			} else {
				if s.roll(2) == 0 {
					replies <- h2test.Reset(f.Stream, h2test.RefusedStream)
				}
				replies <- h2test.GoAway(last, h2test.NoError)
				_ = client.SetReadDeadline(time.Now().Add(soakLinger))
			}
		}
		if f.Stream <= last {
			f.Send(server)
		}
	}
}

const soakKeyPath = "/key"

// wrappingTransport is a caller's own. It counts open bodies, and now and then
// it first fetches a key with the request's context.
type wrappingTransport struct{ *soak }

func (w wrappingTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if w.roll(8) == 0 {
		key, err := w.pool.RoundTrip(sharedtest.Must(http.NewRequestWithContext(req.Context(), http.MethodGet, w.server.Load().URL+soakKeyPath, nil)))
		if err != nil {
			return nil, err
		}
		_, _ = io.Copy(io.Discard, key.Body)
		_ = key.Body.Close()
		w.count("key fetched")
	}
	resp, err := w.pool.RoundTrip(req)
	if err == nil {
		resp.Body = countedBody{resp.Body, countUntilClosed(&w.bodies, resp.Body)}
	}
	return resp, err
}

func countUntilClosed(open *atomic.Int64, c io.Closer) func() error {
	open.Add(1)
	return sync.OnceValue(func() error {
		open.Add(-1)
		return c.Close()
	})
}

type countedConn struct {
	net.Conn
	close func() error
}

func (c countedConn) Close() error { return c.close() }

type countedBody struct {
	io.Reader
	close func() error
}

func (b countedBody) Close() error { return b.close() }
