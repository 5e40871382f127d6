package gitlabcitest

import (
	"context"
	"net"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
)

// The expected value was computed apart from this code, by the Standard Webhooks scheme.
func TestSignature(t *testing.T) {
	t.Parallel()
	key, bad := signingKey("whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=")
	assert.False(t, bad)
	assert.Equal(t, "v1,1KucRnnnw27jmUJ+4sMgL3yi/PB2GSM5Xx022ENpgrM=",
		signature(key, "00000000-0000-4000-8000-000000000001", "1790000000", `{"object_kind":"pipeline"}`))
}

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
	assert.Nil(t, (&network{}).hookTransport(new(httptest.Server), true).Proxy)
}
