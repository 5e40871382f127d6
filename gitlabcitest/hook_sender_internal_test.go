package gitlabcitest

import (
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
