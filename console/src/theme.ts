import { Signal } from "./signal";

const system = matchMedia("(prefers-color-scheme: dark)");
const wanted = () => localStorage.getItem("theme") ?? (system.matches ? "dark" : "light");

/** The system's, until the user chooses. */
export const theme = new Signal("");

function apply(): void {
  document.documentElement.dataset.theme = wanted();
  theme.set(wanted());
}

export function toggleTheme(): void {
  localStorage.setItem("theme", theme.value === "dark" ? "light" : "dark");
  apply();
}

system.addEventListener("change", apply);
apply();
