package joblog_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/joblog"
)

func TestClassifyOfOneLine(t *testing.T) {
	t.Parallel()
	for want, lines := range map[joblog.Cause][]string{
		joblog.CauseRunner: {
			"ERROR: Job failed (system failure): prepare environment: timed out waiting for pod to start",
			"ERROR: Job failed (system failure): dial tcp 192.0.2.1:443: i/o timeout",
			"Cannot connect to the Docker daemon at tcp://docker:2375. Is the docker daemon running?",
			"ERROR: Job failed: Error response from daemon: No such container: 4f2a", `ERROR: Job failed: pod "runner-1" status is "Failed"`,
		},
		joblog.CauseTimeout: {"ERROR: Job failed: execution took longer than 1h0m0s seconds"},
		joblog.CauseImagePull: {
			`ERROR: Job failed: failed to pull image "shop/base:1" with specified policies [always]: TLS handshake timeout`,
			"ERROR: Job failed (system failure): prepare environment: image pull failed: ErrImagePull",
		},
		joblog.CauseDiskFull: {"  cp: writing 'cart.tar': No space left on device\t", "npm error code ENOSPC", "There is not enough space on the disk."},
		joblog.CauseOutOfMemory: {
			"ERROR: Job failed: exit code 137", "ERROR: Job failed: command terminated with exit code 137", "Killed",
			"/bin/bash: line 9:    41 Killed                  npm run build", "java.lang.OutOfMemoryError: Java heap space",
			"FATAL ERROR: Reached heap limit Allocation failed - JavaScript heap out of memory", "make: *** [Makefile:4: all] Error 137",
			"c++: fatal error: Killed signal terminated program cc1plus", "`rustc --crate-name cart` (signal: 9, SIGKILL: kill)",
			"g++: internal compiler error: Killed (program cc1plus)", "The command '/bin/sh -c make' returned a non-zero code: 137", "Error: spawn ENOMEM",
		},
		joblog.CauseNetwork: {
			"curl: (6) Could not resolve host: example.com", "npm ERR! code ECONNRESET", "error: RPC failed; curl 56 GnuTLS recv error (-9)",
			"cart.go:4:2: example.com/tax@v1.0.0: dial tcp 192.0.2.1:443: i/o timeout", "dial tcp: lookup example.com on 127.0.0.11:53: no such host",
			"#8 1.204 W: Temporary failure resolving 'deb.example.org'", "curl: (7) Failed to connect to example.com port 443: Connection refused",
			"fatal: unable to access 'https://example.com/cart.git/': Recv failure: Connection was reset",
			`batch response: Post "https://example.com/cart.git/info/lfs/objects/batch": EOF`,
			"E: Failed to fetch http://deb.example.org/debian/InRelease  Could not resolve 'deb.example.org'",
			"ERROR: https://example.com/alpine/main: temporary error (try again later)",
		},
		joblog.CauseServer: {
			"curl: (22) The requested URL returned error: 503", "received unexpected HTTP status: 502 Bad Gateway", "npm error code E503",
			"E: Failed to fetch http://deb.example.org/debian/InRelease  503  Service Unavailable", "HTTP Error 429: Too Many Requests",
			"batch response: Fatal error: Server error: https://example.com/cart.git/info/lfs/objects/batch", "remote: Internal Server Error",
			"Could not GET 'https://example.com/tax.pom'. Received status code 500 from server", "fatal: couldn't find remote ref refs/pipelines/12",
		},
		"": {
			"", verdict, "ERROR: Job failed: exit code 1370", "curl: (22) The requested URL returned error: 404", "timeout", "network error",
			"Error: Timeout of 2000ms exceeded.", "panic: test timed out after 10m0s", "cart.c:503:1: error: unknown type name", "502 tests, 1 failure",
			"Module not found: Could not resolve './cart.js'", "fatal: couldn't find remote ref refs/heads/gone",
			"downloaded over HTTP 5030 files", "dial tcp 127.0.0.1:5432: connect: connection refused", "Error: connect ECONNREFUSED ::1:3000",
			"ENOSPC: System limit for number of file watchers reached", "--- PASS: TestRetry/connection refused (0.00s)",
			"  ✓ reports 503 Service Unavailable", `140 |     panic!("Out of memory");`, `$ grep "No space left on device" build.log`,
			`AssertionError: expected "Bad Gateway" to equal "OK"`, "--- FAIL: TestErrors/ENOSPC (0.00s)", "test_cart.py::test_enospc FAILED",
		},
	} {
		for _, line := range lines {
			cause, shown := joblog.Classify([]string{"building", line, verdict})
			assert.Equal(t, want, cause, line)
			if want == "" {
				line = ""
			}
			assert.Equal(t, line, shown)
		}
	}
}

func TestClassifyWeighsSeveralLines(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]joblog.Cause{
		"ERROR: Job failed: exit code 137\nld: No space left on device":                   joblog.CauseDiskFull,
		"connection reset by peer\nERROR: Job failed: execution took longer than 1h0m0s":  joblog.CauseTimeout,
		"--- FAIL: TestSave (0.00s)\n    cart_test.go:9: write: no space left on device":  joblog.CauseDiskFull,
		"--- FAIL: TestFetch (0.00s)\n    cart_test.go:9: read: connection reset by peer": "",
		"warning: connection reset, trying again\ncart.c:2:13: error: unknown type name":  "",
		"warning: spurious network error\nerror[E0425]: no `tax`\n --> src/main.rs:2:5":   "",
		"npm warn ECONNRESET\ncart.ts(1,5): error TS2322: wrong type":                     "",
		"Read timed out, retrying\nCart.java:3: error: cannot find symbol":                "",
		"Read timed out, retrying\n[ERROR] /builds/Cart.java:[1,11] cannot find symbol":   "",
		"cart.js:2:13: no-unused-vars\ncurl: (56) Recv failure: Connection reset by peer": joblog.CauseNetwork,
	} {
		cause, _ := joblog.Classify(strings.Split(text, "\n"))
		assert.Equal(t, want, cause, text)
	}
	cause, line := joblog.Classify(nil)
	assert.Empty(t, string(cause)+line)
}
