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

	for _, file := range []struct{ route, name string }{{"trace", "A 200 MB log"}, {"artifacts", "A 500 MB artifact"}} {
		peaks := map[string]float64{}
		download := func(client string) func() float64 {
			return func() float64 {
				seconds, peak := inChild(client+":"+file.route, server.URL)
				peaks[client] = max(peaks[client], peak)
				return float64(downloadSizes[file.route]) / 1e6 / seconds
			}
		}
		download("official")()
		speed := medians(15, download("bare"), download("ours"))
		rows = append(rows, row{
			file.name + ": peak memory of the process", fmt.Sprintf("%.0f MB", peaks["official"]), fmt.Sprintf("%.0f MB", peaks["ours"]),
			fmt.Sprintf("%.0f× less", peaks["official"]/peaks["ours"]), "under 32 MB", peaks["ours"] < 32,
		}, share("The same: speed", "bare `io.Copy`", speed[0], speed[1], 80))
	}
	for _, task := range [][2]string{{"save", "`Save` of a 1 GB artifact"}, {"failures", "`Failures` on a 200 MB log"}} {
		_, peak := inChild(task[0], server.URL)
		rows = append(rows, row{task[1] + ": peak memory", "", fmt.Sprintf("%.0f MB", peak), "", "under 32 MB", peak < 32})
	}
	return rows
}

func share(work, yardstick string, theirs, ours, target float64) row {
	return row{
		work, fmt.Sprintf("(%s: %.0f MB/s)", yardstick, theirs), fmt.Sprintf("%.0f MB/s", ours),
		fmt.Sprintf("%.0f%%", 100*ours/theirs), fmt.Sprintf("%g%%", target), 100*ours/theirs >= target,
	}
}

// open leaves the closing to the end of the process.
func open(o *official.Client, c *gitlabci.Client, client, route, url string) io.Reader {
	switch ctx := context.Background(); client + ":" + route {
	case "official:trace":
		log, _, err := o.Jobs.GetTraceFile(project, 1)
		return must(log, err)
	case "official:artifacts":
		archive, _, err := o.Jobs.GetJobArtifacts(project, 1)
		return must(archive, err)
	case "ours:trace":
		return must(c.Jobs.Log(ctx, project, 1, nil))
	case "ours:artifacts":
		return must(c.Artifacts.Open(ctx, project, gitlabci.ArtifactSource{JobID: 1}))
	}
	return must(http.Get(url + "/" + route)).Body //nolint:bodyclose // see above
}
