package gitlabci_test

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

const content = "0123456789abcdefghij"

// ranged serves a file as object storage does.
func ranged(file, etag string) responder {
	return handled(func(w http.ResponseWriter, r *http.Request) {
		if etag != "" {
			w.Header().Set("ETag", etag)
		}
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(file))
	})
}

func unsized(whole responder) responder {
	return reshaped(whole, func(r *http.Response) { r.ContentLength = -1 })
}

type downloadCase struct {
	from    gitlabci.ArtifactSource
	replies []responder
	ranges  []string
}

func TestCutDownloadResumes(t *testing.T) {
	stored, plain := ranged(content, `"v1"`), ok(content)
	endsEarly := reshaped(stored, func(r *http.Response) { r.Body = io.NopCloser(io.LimitReader(r.Body, 5)) })
	errorWithData := reshaped(cutAfter(5, stored), func(r *http.Response) { r.Body = io.NopCloser(iotest.DataErrReader(r.Body)) })
	each(t, map[string]downloadCase{
		"by range":                     {byRef, []responder{cutAfter(5, stored), answer(502, ""), stored}, []string{"", "bytes=5-", "bytes=5-"}},
		"as long as it advances":       {byID, []responder{cutAfter(3, stored)}, []string{"", "bytes=3-", "bytes=6-", "bytes=9-", "bytes=12-", "bytes=15-", "bytes=18-"}},
		"where Range is ignored":       {byID, []responder{cutAfter(9, plain), cutAfter(4, plain), plain}, []string{"", "bytes=9-", "bytes=9-"}},
		"from 0 if it may be another":  {byRef, []responder{cutAfter(5, ranged(content, `W/"x"`)), ranged(content, `W/"x"`)}, []string{"", ""}},
		"after a clean but short body": {byID, []responder{endsEarly, stored}, []string{"", "bytes=5-"}},
		"after an error with data":     {byID, []responder{errorWithData, stored}, []string{"", "bytes=5-"}},
		"when cut at the very end":     {byID, []responder{unsized(cutAfter(20, stored)), stored}, []string{"", "bytes=20-", ""}},
		"after part of the range": {
			byID, []responder{cutAfter(5, stored), answer(206, content[5:9], "Content-Range", "bytes 5-8/20"), stored}, []string{"", "bytes=5-", "bytes=9-"},
		},
	}, func(t *testing.T, c downloadCase) {
		server := play(c.replies...)
		got, err := readAll(server.client(t).Artifacts.Open(t.Context(), app, c.from))
		require.NoError(t, err)
		assert.Equal(t, content, got)
		assert.Equal(t, c.ranges, mapped(server.requests, func(r *http.Request) string { return r.Header.Get("Range") }))
	})
}

func TestShortOrMixedFileIsNeverWhole(t *testing.T) {
	other, begun := strings.ToUpper(content), cutAfter(15, ranged(content, `"v1"`))
	each(t, map[string]downloadCase{
		"another ETag":              {from: byID, replies: []responder{begun, ranged(content[:15]+"XXXXX", `"v2"`)}},
		"another size":              {from: byID, replies: []responder{begun, ranged(content+"+", `"v1"`)}},
		"other bytes":               {from: byID, replies: []responder{cutAfter(15, ok(content)), ok(other)}},
		"other bytes, a weak ETag":  {from: byRef, replies: []responder{cutAfter(15, ranged(content, `W/"x"`)), ranged(other, `W/"x"`)}},
		"shorter, of unknown size":  {from: byID, replies: []responder{unsized(begun), unsized(ok(content[:9]))}},
		"the wrong range":           {from: byID, replies: []responder{begun, answer(206, "ghij", "Content-Range", "bytes 16-19/20")}},
		"no Content-Range":          {from: byID, replies: []responder{begun, answer(206, "fghij")}},
		"gone":                      {from: byID, replies: []responder{begun, answer(404, "")}},
		"the connection is dropped": {from: byID, replies: []responder{begun, fail(io.EOF)}},
		"always cut":                {from: byID, replies: []responder{cutAfter(15, ok(content))}},
	}, func(t *testing.T, c downloadCase) {
		server := play(c.replies...)
		download := must(server.client(t).Artifacts.Open(t.Context(), app, c.from))
		defer download.Close()
		got, err := io.ReadAll(download)
		require.Error(t, err)
		assert.NotErrorIs(t, err, io.EOF)
		assert.Equal(t, content[:15], string(got))
		assert.Equal(t, err, errOf(download.Read(make([]byte, 1))), "and it stays failed")
		assert.LessOrEqual(t, len(server.sent()), 6)
	})
}

func TestCopyingAStream(t *testing.T) {
	each(t, map[string]func(context.Context, *gitlabci.Client) (io.ReadCloser, error){
		"an artifact": func(x context.Context, c *gitlabci.Client) (io.ReadCloser, error) {
			return c.Artifacts.Open(x, app, byID)
		},
		"a log": func(x context.Context, c *gitlabci.Client) (io.ReadCloser, error) { return c.Jobs.Log(x, app, 1, nil) },
	}, func(t *testing.T, open func(context.Context, *gitlabci.Client) (io.ReadCloser, error)) {
		copyRest := func(w io.Writer, replies ...responder) (int64, error) {
			stream := must(open(t.Context(), play(replies...).client(t)))
			defer stream.Close()
			must(io.ReadFull(stream, make([]byte, 2)))
			return stream.(io.WriterTo).WriteTo(w)
		}
		var got strings.Builder
		assert.EqualValues(t, 18, must(copyRest(&got, cutAfter(5, ok(content)), ok(content))))
		assert.Equal(t, content[2:], got.String())

		n, err := copyRest(io.Discard, cutAfter(5, ok(content)), fail(io.EOF))
		require.ErrorIs(t, err, io.ErrUnexpectedEOF)
		assert.EqualValues(t, 3, n)

		reading, writing := io.Pipe()
		require.NoError(t, reading.Close())
		assert.ErrorIs(t, errOf(copyRest(writing, ok(content))), io.ErrClosedPipe)
	})
}

// With neither a length nor chunks, a cut looks just like the end.
func TestReplyThatEndsWithItsConnection(t *testing.T) {
	t.Parallel()
	sizes := make(chan int, 3)
	sizes <- 7
	sizes <- 20
	sizes <- 20
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		fmt.Fprint(conn, "HTTP/1.0 200 OK\r\n\r\n", content[:<-sizes])
		conn.Close()
	}))
	defer server.Close()

	download := must(must(gitlabci.NewClient(gitlabci.WithBaseURL(server.URL))).Artifacts.Open(t.Context(), app, byID))
	assert.Equal(t, int64(-1), download.Size)
	assert.Equal(t, content, must(readAll(download, nil)))
}

func TestCloseOrCancelInterruptsARead(t *testing.T) {
	each(t, map[string]error{"close": fs.ErrClosed, "cancel": context.Canceled}, func(t *testing.T, want error) {
		server := newServer(t)
		server.AddProject(string(app), gitlabcitest.Job{Name: "unit", Log: content})
		start(t, server.Client())
		server.Inject("GET", "", 1, gitlabcitest.Fault{Stall: true})
		x, cancel := context.WithCancel(t.Context())
		defer cancel()
		log := must(server.Client().Jobs.Log(x, app, 5001, nil))

		time.AfterFunc(time.Second, map[error]func(){context.Canceled: cancel, fs.ErrClosed: func() { log.Close() }}[want])
		require.ErrorIs(t, errOf(io.ReadAll(log)), want)
		assert.Len(t, server.Requests(), 2)
	})
}

// datedFile serves a file as a server without ETags does.
func datedFile(file string, modified time.Time) responder {
	return handled(func(w http.ResponseWriter, r *http.Request) {
		http.ServeContent(w, r, "", modified, strings.NewReader(file))
	})
}

func TestResumedDownloadNamesTheVersionThatItHas(t *testing.T) {
	type scenario struct {
		stored  responder
		ifRange string
	}
	each(t, map[string]scenario{
		"by ETag": {ranged(content, `"v1"`), `"v1"`},
		"by date": {datedFile(content, late), "Wed, 01 Apr 2026 00:00:00 GMT"},
	}, func(t *testing.T, c scenario) {
		server := play(cutAfter(5, c.stored), c.stored)
		assert.Equal(t, content, must(readAll(server.client(t).Artifacts.Open(t.Context(), app, byRef))))
		assert.Equal(t, c.ifRange, server.requests[1].Header.Get("If-Range"))
	})
}

func TestNewerFileOfTheSameSizeIsNotJoinedToTheOld(t *testing.T) {
	newer := datedFile(strings.ToUpper(content), late.Add(time.Hour))
	each(t, map[string]responder{
		"where only If-Range shows it": reshaped(newer, func(r *http.Response) { r.Header.Del("Last-Modified") }),
		"where only the date shows it": func(r *http.Request) (*http.Response, error) {
			r = r.Clone(r.Context())
			r.Header.Del("If-Range")
			return newer(r)
		},
	}, func(t *testing.T, then responder) {
		got, err := readAll(play(cutAfter(15, datedFile(content, late)), then).client(t).Artifacts.Open(t.Context(), app, byRef))
		require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse)
		assert.ErrorContains(t, err, "the file changed")
		assert.Equal(t, content[:15], got)
	})
}

const proxyPage = "<!DOCTYPE html><title>Sign in</title>"

// everyDownload reads each kind of stream from a server with these replies.
func everyDownload(t *testing.T, replies ...responder) map[string]error {
	t.Helper()
	x, on := t.Context(), func() *gitlabci.Client { return play(replies...).client(t) }
	log := play(replies...)
	following := clientOn(t, routed{"/jobs/9": statuses(9, "success"), "/trace": log, "/start": log})
	return map[string]error{
		"archive":      errOf(readAll(on().Artifacts.Open(x, app, byID))),
		"by ref":       errOf(readAll(on().Artifacts.Open(x, app, byRef))),
		"report":       errOf(readAll(on().Artifacts.Open(x, app, gitlabci.ArtifactSource{JobID: 9, FileType: "junit"}))),
		"file":         errOf(readAll(on().Artifacts.OpenFile(x, app, byID, "bin/app"))),
		"secure file":  errOf(readAll(on().SecureFiles.Open(x, app, 6))),
		"log":          errOf(readAll(on().Jobs.Log(x, app, 9, nil))),
		"log from 5":   errOf(readAll(on().Jobs.Log(x, app, 9, &gitlabci.LogOptions{Offset: 5}))),
		"followed log": errOf(readAll(following.Jobs.FollowLog(x, app, 9, nil))),
	}
}

func TestProxysReplyIsNeverTakenForADownload(t *testing.T) {
	page := ok(proxyPage, "Content-Type", "text/html; charset=utf-8")
	each(t, map[string][]responder{
		"a page":             {page},
		"an XHTML page":      {ok(proxyPage, "Content-Type", "Application/XHTML+XML")},
		"after a redirect":   {answer(302, "", "Location", "https://sso.example.com/start"), page},
		"in place of a part": {cutAfter(9, ok(content)), page},
		"a challenge":        {answer(202, "wait")},
	}, func(t *testing.T, replies []responder) {
		for name, err := range everyDownload(t, replies...) {
			assert.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse, name)
		}
	})
}

func TestProxysJSONIsTakenOnlyWhereJSONIsDue(t *testing.T) {
	bubble(t, func(t *testing.T) {
		message := ok(`{"error":"sign in"}`, "Content-Type", "application/json")
		for name, err := range everyDownload(t, message) {
			if name == "report" { // Many reports are JSON, and object storage sends no Content-Disposition.
				assert.NoError(t, err)
			} else {
				assert.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse, name)
			}
		}
		assert.NoError(t, errOf(readAll(play(message).client(t).Artifacts.OpenFile(t.Context(), app, byID, "out/result.json"))))
	})
}

func TestFileThatLooksLikeAProxysReplyIsJustBytes(t *testing.T) {
	each(t, map[string]responder{
		"a page": attached(proxyPage, "text/html"), "JSON": attached(`{"error":"none"}`, "application/json"),
		"as a log comes": ok(proxyPage, "Content-Type", "text/plain", "Content-Disposition", `infile; filename="9.log"`),
	}, func(t *testing.T, reply responder) {
		for name, err := range everyDownload(t, reply) {
			assert.NoError(t, err, name)
		}
	})
}

func TestHTMLArtifactWithoutADisposition(t *testing.T) {
	t.Parallel()
	read := func(location string) (string, error) {
		replies := []responder{answer(302, "", "Location", location), ok(proxyPage, "Content-Type", "text/html")}
		if location == "" {
			replies = replies[1:]
		}
		return readAll(play(replies...).client(t).Artifacts.OpenFile(t.Context(), app, byID, "auth/index.html"))
	}
	for _, location := range []string{"", "https://storage.example.com/9/auth/index.html", host + "/api/v4/projects/42/jobs/9/artifacts/auth/index.html"} {
		assert.Equal(t, proxyPage, must(read(location)))
	}
	assert.ErrorIs(t, errOf(read("https://id.example.com/oauth2/authorize?next=index.html")), gitlabci.ErrUnexpectedResponse)
}
