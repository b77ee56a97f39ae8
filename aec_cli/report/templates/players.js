// The players of a group share one position, so that switching between them compares the same moment.
function connect(group) {
  const [lengthS, left, right] = ["lengthS", "left", "right"].map((key) => Number(group.dataset[key]));
  const players = [...group.querySelectorAll("audio")];
  let current = players[0];

  function moveCursors() {
    const share = left + (right - left) * Math.min(current.currentTime / lengthS, 1);
    for (const cursor of group.querySelectorAll(".cursor")) {
      cursor.hidden = false;
      cursor.style.left = `${100 * share}%`;
    }
  }

  function takeOver(player) {
    for (const other of document.querySelectorAll("audio")) {
      if (other !== player) other.pause();
    }
    current = player;
  }

  for (const player of players) {
    player.addEventListener("play", () => {
      if (player !== current && !current.ended) player.currentTime = current.currentTime;
      takeOver(player);
    });
    player.addEventListener("seeking", () => takeOver(player));
    player.addEventListener("timeupdate", moveCursors);
    const plot = player.parentElement.querySelector(".plot");
    plot.addEventListener("click", (event) => {
      const box = plot.getBoundingClientRect();
      const share = ((event.clientX - box.left) / box.width - left) / (right - left);
      takeOver(player);
      player.currentTime = lengthS * Math.min(Math.max(share, 0), 1);
      player.play();
    });
  }
}

document.querySelectorAll(".players").forEach(connect);
