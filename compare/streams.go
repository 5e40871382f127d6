package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path"
	"strconv"

	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
)

// downloadSizes are by the last segment of the path.
var downloadSizes = map[string]int64{"trace": 200_000_000, "artifacts": 500_000_000, "download": 1_000_000_000}

// failedPipeline is the other replies that Failures needs.
var failedPipeline = map[string]string{"1": `{"id":1,"status":"failed"}`, "jobs": `[{"id":1,"status":"failed"}]`, "bridges": "[]", "test_report_summary": "{}"}

func measureStreams() (rows []row) {
	chunk := logText(1_000_000)[:1_000_000]
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size := downloadSizes[path.Base(r.URL.Path)]
		if size == 0 {
			_, _ = io.WriteString(w, failedPipeline[path.Base(r.URL.Path)])
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
		for ; size > 0; size -= int64(len(chunk)) {
			_, _ = w.Write(chunk)
		}
	}))
	defer server.Close()

	for _, file := range []struct{ route, name, method string }{
		{"trace", "A 200 MB log", "GetTraceFile"}, {"artifacts", "A 500 MB artifact", "GetJobArtifacts"},
	} {
		peaks := map[string]float64{}
		measure := func(client string) func() float64 {
			return func() float64 {
				seconds, peak := inChild(client+":"+file.route, server.URL)
				peaks[client] = max(peaks[client], peak)
				return float64(downloadSizes[file.route]) / 1e6 / seconds
			}
		}
		measure("official")()
		speed := medians(15, measure("do"), measure("ours"))
		memory := func(work, client string) row {
			theirs, ours := peaks[client], peaks["ours"]
			return row{work, fmt.Sprintf("%.0f MB", theirs), fmt.Sprintf("%.0f MB", ours), ratio(theirs/ours, "less", "more")}
		}
		rows = append(rows,
			memory(file.name+": peak memory, beside `"+file.method+"`", "official"),
			memory("The same, beside `Do` with a writer", "do"),
			row{"The same: speed", fmt.Sprintf("%.0f MB/s", speed[0]), fmt.Sprintf("%.0f MB/s", speed[1]), ratio(speed[1]/speed[0], "faster", "slower")})
	}
	for _, task := range [][2]string{{"save", "`Save` of a 1 GB artifact"}, {"failures", "`Failures` on a 200 MB log"}} {
		_, peak := inChild(task[0], server.URL)
		rows = append(rows, row{task[1] + ": peak memory", "", fmt.Sprintf("%.0f MB", peak), ""})
	}
	return rows
}

// download writes a log or an archive to w. It leaves the closing to the end of the process.
func download(w io.Writer, o *official.Client, c *gitlabci.Client, client, route string) {
	var body io.Reader
	switch ctx := context.Background(); client + ":" + route {
	case "official:trace":
		log, _, err := o.Jobs.GetTraceFile(project, 1)
		body = must(log, err)
	case "official:artifacts":
		archive, _, err := o.Jobs.GetJobArtifacts(project, 1)
		body = must(archive, err)
	case "ours:trace":
		body = must(c.Jobs.Log(ctx, project, 1, nil))
	case "ours:artifacts":
		body = must(c.Artifacts.Open(ctx, project, gitlabci.ArtifactSource{JobID: 1}))
	default: // the official client streams when its Do is given a writer
		must(o.Do(must(o.NewRequest(http.MethodGet, "projects/1/jobs/1/"+route, nil, nil)), w))
		return
	}
	must(io.Copy(w, body))
}

// byteCounter is a writer that keeps nothing.
type byteCounter int64

func (c *byteCounter) Write(p []byte) (int, error) {
	*c += byteCounter(len(p))
	return len(p), nil
}
