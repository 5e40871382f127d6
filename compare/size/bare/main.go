// Bare lists pipelines with the standard library alone: the yardstick for size.
package main

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
)

func main() {
	resp, err := http.Get(os.Args[1] + "/api/v4/projects/1/pipelines")
	if err != nil {
		log.Fatal(err)
	}
	var pipelines []struct {
		ID     int64  `json:"id"`
		Status string `json:"status"`
	}
	err = json.NewDecoder(resp.Body).Decode(&pipelines)
	_ = resp.Body.Close()
	if err != nil {
		log.Fatal(err)
	}
	for _, p := range pipelines {
		fmt.Println(p.ID, p.Status)
	}
}
