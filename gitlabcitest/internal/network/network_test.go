package network

import (
	"context"
	"net"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestHooksStayOnThisMachine(t *testing.T) {
	t.Parallel()
	var dialed []string
	dial := loopbackOnly(func(_ context.Context, _, address string) (net.Conn, error) {
		dialed = append(dialed, address)
		return nil, nil
	})
	allowed := []string{"127.0.0.1:80", "[::1]:80", "localhost:80"}
	for _, address := range allowed {
		_, err := dial(t.Context(), "tcp", address)
		assert.NoError(t, err)
	}
	for _, address := range []string{"bot.example.com:443", "localhost.example.com:80", "192.0.2.1:80", ":80"} {
		_, err := dial(t.Context(), "tcp", address)
		assert.ErrorContains(t, err, "loopback addresses only")
	}
	assert.Equal(t, allowed, dialed)
	assert.Nil(t, (&Network{}).HookTransport(new(httptest.Server), true).Proxy)
}
