package joblog

// causeTable has what tools print when their surroundings fail, each row a
// [wording] in lower case. The first cause that shows wins.
var causeTable = []struct {
	cause  Cause
	rows   []string
	unless []string // on the same line
	remote bool     // It counts only where the code is not to blame.
}{
	{cause: CauseDiskFull, rows: []string{
		"no space left on device", "disk quota exceeded", "not enough space on the disk", "not enough free space", "disk is full",
		"don't have enough free space", "insufficient disk space", "not enough disk space", "enospc", "ld: write() failed, errno=28",
		"low on resource: ephemeral-storage", "ephemeral local storage usage exceeds",
	}, unless: []string{"file watchers"}},
	{cause: CauseOutOfMemory, rows: []string{
		"out of memory", "outofmemoryerror", "outofmemoryexception", "^memoryerror", "oomkilled", "oom-kill", "cannot allocate memory",
		"memory exhausted", "memory allocation of %d bytes failed", "std::bad_alloc", "allowed memory size of %d bytes exhausted",
		"enomem", "gc overhead limit exceeded", "insufficient memory for the java runtime", "low on resource: memory", "paging file is too small",
		// The kernel ends a process with SIGKILL when memory runs out.
		"exit code 137", "exit code: 137", "exit status 137", "exit status: 137", "exited with code 137", "exit value 137", "make%s error 137",
		"signal: 9, sigkill", "signal: killed", "killed signal terminated program", "terminated with signal 9", "^killed$", "line %d:%s %d killed",
		"non-zero code: 137", "killed (program", "unable to execute command: killed", "^signal sigkill", "failed with signal \"sigkill",
	}},
	{cause: CauseTimeout, rows: []string{
		"execution took longer than", "script timeout exceeded", "timed out waiting for the build to finish",
		"could not run to completion because the timeout was exceeded",
	}},
	{cause: CauseImagePull, rows: []string{
		"failed to pull image", "image pull failed", "errimagepull", "imagepullbackoff", "back-off pulling image", "error pulling image",
		"reached your %spull rate limit",
	}},
	{cause: CauseRunner, rows: []string{
		"job failed (system failure)", "^error: preparation failed", "cannot connect to the docker daemon", "getting job pod status",
		"timed out waiting for pod", "error dialing backend", "job failed: pod %s not found", "job failed: pods %s not found",
		"job failed: aborted: terminated", "job failed: prepare environment", "unable to create %s.lock': file exists",
		"job failed: error response from daemon", "job failed: pod %s status is", "^error during connect:", "shallow file has changed since we read it",
	}},
	{cause: CauseServer, remote: true, unless: loopback, rows: []string{
		"500 internal server error", "500  internal server error", "bad gateway", "service unavailable", "service temporarily unavailable",
		"gateway timeout", "gateway time-out", "too many requests", "toomanyrequests", "rate limit exceeded",
		"returned error: 5%d", "returned error: 429", "response code: 5%d", "code e5%d", "50%d server error:", // curl, Git, Java, npm, Requests
		"return code is: 5%d", "http response%s got 5%d", "bad response%s 50%d", // Maven, Cargo, RubyGems
		"http 502", "http 503", "http 504", "error 502", "error 503", "error 504", "status 502", "status 503", "status 504",
		"status: 502", "status: 503", "status: 504", "status=502", "status=503", "status=504",
		"code 502", "code 503", "code 504", "code: 502", "code: 503", "code: 504",
		"status code 500", "status code: 500", "http status: 5%d", "responsestatus=5%d", "http 52%d", "500 (internal server error)", // 52x is Cloudflare's
		"failed to get 200 response%s got 5%d", "server error%s/info/lfs/", "lfs: server error", "reduce your request rate", // Cargo, Git LFS, S3
		"hash sum mismatch", "mirror sync in progress", "all mirrors were tried", // APT, DNF
		"gitlab is currently unable to handle this request", "gitaly, is not available", "internal api unreachable",
		"^remote: internal server error", "^remote: retry later", "couldn't find remote ref refs/pipelines/",
	}},
	// Names. The resolver is often on the job's own machine. "Name or service not
	// known" is left out: it is the answer that a name does not exist, much like a 404.
	{cause: CauseNetwork, remote: true, rows: []string{
		"could not resolve host", "couldn't resolve host", "could not resolve proxy", "unable to resolve host address",
		"temporary failure in name resolution", "temporary failure resolving",
		"no such host", "server misbehaving", "failed to lookup address", "failed to resolve address", "could not translate host name",
		"unknownhostexception", "eai_again", "getaddrinfo enotfound", "remote name could not be resolved",
		"failed to fetch%s could not resolve", "resolving timed out", "wget: bad address", "unknownhosterror",
	}},
	{cause: CauseNetwork, remote: true, unless: loopback, rows: []string{
		// Connecting
		"connection refused", "connection timed out", "connect timed out", "connect timeout", "operation timed out", "no route to host",
		"network is unreachable", "failed to connect to %s port %d", "couldn't connect to server", "could not connect to %s:%d",
		"econnrefused", "etimedout", "esockettimedout", "enetunreach", "ehostunreach", "err_socket_timeout", "net::opentimeout",
		"host is unreachable", "could not reach host", "unable to connect to %s:http", "could not connect to the endpoint url",
		"connection failed [ip:", "http 000 connection failed", "connected party did not properly respond", "keyserver receive failed: no keyserver",
		// TLS
		"tls handshake timeout", "ssl_error_syscall", "ssl connect error", "gnutls recv error", "gnutls_handshake() failed",
		"ssl peer shut down incorrectly", "remote host terminated the handshake", "remote host closed connection during handshake",
		"ssl connection timeout", "ssl_read:", "unexpected eof while reading", "ssl error: syscall failure",
		// A connection that broke
		"connection reset", "econnreset", "socket hang up", "i/o timeout", "read timed out", "timeout was reached",
		"client.timeout exceeded", "http%s: context deadline exceeded", "request canceled while waiting for connection", "use of closed network connection",
		"empty reply from server", "remote end hung up unexpectedly", "remote end closed connection", "early eof", "rpc failed; curl",
		"unexpected disconnect while reading", "transfer closed with", "failure when receiving data from the peer", "incompleteread(",
		"stream error: stream id", "http/2 stream %d was not closed cleanly", "server sent goaway", "http2: client connection lost",
		"connection closed by remote host", "server closed the connection unexpectedly", "premature end of content-length",
		"connection was reset", "forcibly closed by the remote host", "send failure: broken pipe", "operation too slow", "http2 framing layer",
		"bytes of body are still expected", "connection closed before message completed", "server closed idle connection",
		"nohttpresponseexception", "net::readtimeout", "eidletimeout", "network timeout at",
		"https://%s: eof$", "https://%s: unexpected eof$", // Go
		// A tool's own conclusion
		"spurious network error", "network failure seems to have happened", "trouble with your network connection",
		"problem related to network connectivity", "couldn't execute %s against", "temporary error (try again later)",
	}},
}

// loopback is the job's own machine, where the server is the code under test.
var loopback = []string{"localhost", "127.0.0.1", "econnrefused ::1:", "[::1]"}

// compilerErrors name a place in the code, in the forms that startsWithPosition lacks.
var compilerErrors = []string{"^--> %s:%d", "^%s.%s:%d: error", "^%s(%d,%d): error", "^%s.java:[%d,%d]"}

// quotations show code or a test's data, not what happened.
var quotations = []string{
	"^%d |", "^%d  |", "^> %d |", "^|", "^+ ", "^++ ", "^>   ", "^assert", "^raise ", "^throw ", "^expect", "^received:", "^want", "^got:", "^left:",
	"^right:", "^actual", "assertionerror", "assertionfailederror", "expected%s but ", "^failed asserting", "^--- fail", "^not ok ", "^● ", "^✕ ",
}
